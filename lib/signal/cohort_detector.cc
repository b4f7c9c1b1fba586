#include <gnuradio/bstr/cohorts.h>

#include "cohort_matrix.h"
#include "hermitian.h"
#include "split_rows.h"

#include <cmath>

namespace gr::bstr {
namespace {

// Works on one vector of resource elements at a time.
class CohortDetector {
public:
    CohortDetector(const Cohort& cohort, const CohortGrid& values, Index elements)
        : d_cohort(cohort),
          d_values(values),
          d_elements(elements),
          d_responses(by_vector(cohort.response, cohort.components, values.subcarriers)),
          d_heard(values.beams),
          d_filtered(cohort.components),
          d_coefficient(cohort.components),
          d_turn(cohort.users),
          d_step(cohort.users),
          d_gram(row_start(cohort.users)),
          d_lower(row_start(cohort.users)),
          d_residual(cohort.users),
          d_mean(cohort.users),
          d_column(cohort.users),
          d_load(cohort.users)
    {
        const Index beams = values.beams;
        const Matrix signatures = transposed({ cohort.components, beams, cohort.signature });
        for (Index block = 0; block < cohort.periods * cohort.bands; ++block) {
            const Matrix whitening(beams, beams, cohort.whitening + block * beams * beams);
            const Matrix whitened = whitening * signatures, matched = adjoint(whitened);
            d_filters.push_back((matched * whitening).samples());
            d_couplings.push_back((matched * whitened).samples());
        }
    }

    void run(Index symbol, const float* prior, float* extrinsic)
    {
        const Index subcarriers = d_values.subcarriers, width = subcarriers / d_cohort.bands;
        for (Index u = 0; u < d_cohort.users; ++u) {
            const double slope = -d_cohort.slope[u] * (symbol - d_values.symbols / 2);
            d_turn[u] = phase_ramp(-slope * (subcarriers / 2), slope);
            d_step[u] = Sample(std::polar(1.0, slope * lane_count));
        }
        for (Index k = 0; k < subcarriers; k += lane_count) {
            observe(symbol, k, d_cohort.period[symbol] * d_cohort.bands + k / width);
            const Floats noise = load(d_cohort.excess + k) + d_cohort.error[symbol];
            solve(noise, prior ? prior + k : nullptr, extrinsic + k);
        }
    }

private:
    // The Gram matrix H^H R^-1 H, and the matched outputs H^H R^-1 y in d_residual.
    void observe(Index symbol, Index k, Index block)
    {
        const Index beams = d_values.beams, count = d_cohort.components;
        const std::int32_t* first = d_cohort.first;
        for (Index beam = 0; beam < beams; ++beam) {
            prefetch(d_values.at(beam, symbol) + k + 4 * lane_count);
            prefetch(d_values.at(beam, symbol) + k + 4 * lane_count + 8);
            d_heard[beam] = load_interleaved(d_values.at(beam, symbol) + k);
        }
        mix(d_filters[block].data(), count, beams, d_heard.data(), d_filtered.data());
        const Complexes* response = &d_responses[k / lane_count * count];
        const Sample* coupling = d_couplings[block].data();
        for (Index u = 0; u < d_cohort.users; ++u) {
            Complexes matched{};
            for (Index j = first[u]; j < first[u + 1]; ++j) {
                d_coefficient[j] = splat(d_cohort.gain[symbol * count + j]) * response[j] * d_turn[u];
                matched.add_product(conj(d_coefficient[j]), d_filtered[j]);
            }
            d_residual[u] = matched;
            d_turn[u] = d_turn[u] * splat(d_step[u]);
            for (Index v = 0; v <= u; ++v) {
                Complexes entry{};
                for (Index i = first[u]; i < first[u + 1]; ++i) {
                    // Within one user the matrix is Hermitian, and its lower half is enough.
                    const Sample* row = coupling + i * count;
                    Complexes even{}, odd{};
                    if (v == u)
                        even = splat(0.5f * row[i].real()) * d_coefficient[i];
                    const Index end = v == u ? i : first[v + 1];
                    Index j = first[v];
                    for (; j + 1 < end; j += 2) {
                        even.add_product(splat(row[j]), d_coefficient[j]);
                        odd.add_product(splat(row[j + 1]), d_coefficient[j + 1]);
                    }
                    if (j < end)
                        odd.add_product(splat(row[j]), d_coefficient[j]);
                    entry.add_product(conj(d_coefficient[i]), { even.re + odd.re, even.im + odd.im });
                }
                d_gram[row_start(u) + v] = v == u ? Complexes{ 2 * entry.re, Floats{} } : entry;
            }
        }
    }

    // With A = Gram + noise / variance = L L^H, user u needs only column u of L^-1.
    void solve(Floats noise, const float* prior, float* extrinsic)
    {
        const Index users = d_cohort.users;
        for (Index u = 0; u < users; ++u) {
            d_load[u] = noise;
            if (!prior)
                continue;
            const float* own = prior + 3 * u * d_elements;
            d_mean[u] = { load(own), load(own + d_elements) };
            d_load[u] *= reciprocal(larger(load(own + 2 * d_elements), splat(1e-7f)));
            for (Index v = 0; v <= u; ++v) {
                d_residual[u].subtract_product(d_gram[row_start(u) + v], d_mean[v]);
                if (v < u)
                    d_residual[v].subtract_product(conj(d_gram[row_start(u) + v]), d_mean[u]);
            }
        }
        factorise(d_gram.data(), d_load.data(), users, d_lower.data(), [](Index) {});
        substitute(d_lower.data(), users, d_residual.data());
        for (Index u = 0; u < users; ++u) {
            std::fill(d_column.begin(), d_column.end(), Complexes{});
            d_column[u].re = splat(1.0f);
            substitute<1>(d_lower.data(), u, u + 1, users, d_column.data());
            const Extrinsic own = extrinsic_of(
                d_lower.data(), d_load[u], u, users, d_column.data(), 1, d_residual.data());
            const Floats inverse = reciprocal(larger(own.strength, 1e-9f * noise));
            float* out = extrinsic + 3 * u * d_elements;
            store(out, d_mean[u].re + inverse * own.step.re);
            store(out + d_elements, d_mean[u].im + inverse * own.step.im);
            store(out + 2 * d_elements, inverse * noise);
        }
    }

    const Cohort& d_cohort;
    const CohortGrid& d_values;
    const Index d_elements;
    std::vector<Complexes> d_responses, d_heard, d_filtered, d_coefficient, d_turn;
    std::vector<Sample> d_step;
    std::vector<Complexes> d_gram, d_lower, d_residual, d_mean, d_column;
    std::vector<Floats> d_load;
    // For each period and band, with S the signatures and R the noise's covariance:
    std::vector<std::vector<Sample>> d_filters, d_couplings; // S^H R^-1 and S^H R^-1 S
};

} // namespace

void detect_cohort(const Cohort& cohort,
                   const CohortGrid& values,
                   const std::int32_t* symbols,
                   Index symbol_count,
                   const float* prior,
                   float* extrinsic)
{
    [[maybe_unused]] const FlushSubnormals flush;
    CohortDetector detector(cohort, values, symbol_count * values.subcarriers);
    for (Index n = 0; n < symbol_count; ++n) {
        const Index at = n * values.subcarriers;
        detector.run(symbols[n], prior ? prior + at : nullptr, extrinsic + at);
    }
}

} // namespace gr::bstr
