#include <gnuradio/bstr/cohort_estimator.h>

#include "cohort_echoes.h"
#include "cohort_smoothing.h"
#include "cohort_whitening.h"

#include <algorithm>
#include <numeric>

namespace gr::bstr {
namespace {

constexpr int most_rounds = 3;    // of the search for echoes
constexpr double most_lost = 0.5; // of a symbol's samples
constexpr double settled = 0.7;   // of the whitened power: a round that leaves this much was the last

// Some of a frame's symbols, and what the stations' fits leave of them.
struct Heard {
    const FrameShape& frame;
    std::vector<Index> places, symbols; // among those offered, and in the frame
    Residual residual;

    // Takes the `offered` symbols that are whole enough, and always one.
    Heard(const FrameShape& shape,
          const CohortGrid& spectrum,
          const double* lost,
          const std::vector<Index>& offered)
        : frame(shape)
    {
        const Index best = std::ranges::min(offered, {}, [=](Index t) { return lost[t]; });
        for (Index place = 0; place < Index(offered.size()); ++place)
            if (const Index t = offered[place];
                t == best || lost[t] <= std::max(most_lost, lost[best])) {
                places.push_back(place), symbols.push_back(t);
                residual.emplace_back(
                    spectrum.beams, frame.width, spectrum.at(0, t), frame.symbols * frame.width);
            }
    }
};

// One station's share of what is heard, which it keeps taken off the residual.
class Fit {
public:
    Index station;
    double drift = 0;
    EchoBasis basis;
    std::vector<double> energy; // of each symbol sent
    Components parts;           // after smooth(), with the directions no longer whitened

    Fit(Index number, Heard& heard, const Sample* sent) : station(number), d_heard(&heard)
    {
        const FrameShape& frame = heard.frame;
        for (const Index place : heard.places) {
            Floats total{};
            for (const Complexes& value :
                 d_sent.emplace_back(1, frame.width, sent + place * frame.width, 0).values)
                total += norm(value);
            energy.push_back(std::max(0.05, double(sum(total)) / frame.subcarriers));
        }
    }

    void turn(double by)
    {
        drift = by;
        for (std::size_t t = 0; t < d_sent.size(); ++t) {
            const double late = drift * d_heard->frame.time_of(d_heard->symbols[t]);
            for (Index v = 0; v < d_sent[t].vectors; ++v)
                d_sent[t][v][0] = d_sent[t][v][0] * delayed(d_heard->frame, late, v);
        }
    }

    // Fits the echoes that the residual shows too, renews the weights, and says if there were any.
    // Given a drift to expect, it finds that first.
    bool search(const Matrix& whitening, Weights& weights, const double* expected)
    {
        const Heard& heard = *d_heard;
        const DelayProfiles profiles(
            heard.frame, heard.symbols, heard.residual, whitening, d_sent, weights);
        weights = subcarrier_weights(profiles.power_by_subcarrier(), whitening.rows, d_sent.size());
        if (expected)
            turn(profiles.find_drift(*expected));
        double explained = 0;
        for (const Matrix& gains : d_gains)
            explained += (whitening * gains).energy();
        std::vector<double> echoes = basis.echoes;
        const auto found = profiles.find_echoes(expected ? drift : 0, echoes.size(), explained);
        if (found.empty())
            return false;
        for (std::size_t t = 0; t < d_gains.size(); ++t)
            change(t, -1, Matrix(d_gains[t]));
        d_gains.clear();
        echoes.insert(echoes.end(), found.begin(), found.end());
        basis = EchoBasis(heard.frame, echoes, weights);
        refit();
        return true;
    }

    // A least-squares step.
    void refit()
    {
        Rows matched(d_heard->residual[0].count, d_heard->frame.width);
        d_gains.resize(d_sent.size(), Matrix(matched.count, basis.responses.count));
        for (std::size_t t = 0; t < d_sent.size(); ++t) {
            for (Index v = 0; v < matched.vectors; ++v) {
                const Complexes factor = load(&basis.weights[v * lane_count]) * conj(d_sent[t][v][0]);
                for (Index beam = 0; beam < matched.count; ++beam)
                    matched[v][beam] = d_heard->residual[t][v][beam] * factor;
            }
            change(t, 1 / energy[t], products(matched, basis.responses, 0, matched.vectors));
        }
    }

    // Takes these components, of the same basis, for the fit.
    void assume(const Components& given)
    {
        const Index beams = given.direction.columns;
        d_gains.resize(d_sent.size(), Matrix(beams, basis.responses.count));
        for (std::size_t t = 0; t < d_sent.size(); ++t) {
            Matrix surplus = d_gains[t];
            for (Index c = 0; c < given.gain.rows; ++c)
                for (Index beam = 0; beam < beams; ++beam)
                    surplus[beam][given.response[c]] -=
                        given.direction[c][beam] * given.gain[c][d_heard->symbols[t]];
            change(t, -1, surplus);
        }
    }

    // `noise` is each symbol's, after the whitening.
    void smooth(const Covariance& covariance, std::vector<double> noise)
    {
        std::vector<Matrix> measured;
        for (std::size_t t = 0; t < d_sent.size(); ++t) {
            measured.push_back(covariance.whitening() * d_gains[t]);
            noise[t] /= energy[t];
        }
        parts = bstr::smooth(d_heard->frame, measured, d_heard->symbols, noise);
        parts.direction = parts.direction * transposed(covariance.root());
    }

    // Of a symbol, summed over the subcarriers and the whitened beams.
    double strength(Index symbol) const
    {
        double total = 0;
        for (Index c = 0; c < parts.gain.rows; ++c)
            total += std::norm(parts.gain[c][symbol]);
        return total;
    }

    StationChannel channel(const double* lost) const
    {
        const FrameShape& frame = d_heard->frame;
        const float root = std::sqrt(frame.subcarriers);
        StationChannel result{ station, parts.gain.samples(), {}, parts.direction.samples(), {}, drift,
                               {} };
        for (Sample& gain : result.gain)
            gain *= 1 / root;
        result.response.resize(parts.response.size() * frame.width);
        Sample* to = result.response.data();
        for (const Index response : parts.response) {
            result.delay.push_back(basis.echoes[response % basis.echoes.size()]);
            for (Index v = 0; v < basis.responses.vectors; ++v, to += lane_count)
                store_interleaved(to, splat(root) * basis.responses[v][response]);
        }
        for (Index t = 0; t < frame.symbols; ++t) {
            // Missing samples smear a station's subcarriers over one another.
            const double smear = strength(t) * lost[t] / std::max(1 - lost[t], 1e-3);
            result.error.push_back((parts.error[t] + smear) / frame.subcarriers);
        }
        return result;
    }

private:
    // Adds scale x step (beams, responses) to a symbol's gains, and takes as much off its residual.
    void change(Index t, double scale, const Matrix& step)
    {
        d_gains[t].add_scaled(scale, step);
        const std::vector<Sample> matrix = step.samples();
        std::vector<Complexes> channel(step.rows);
        Rows& left = d_heard->residual[t];
        for (Index v = 0; v < left.vectors; ++v) {
            mix(matrix.data(), step.rows, step.columns, basis.responses[v], channel.data());
            const Complexes symbol = splat(float(scale)) * d_sent[t][v][0];
            for (Index beam = 0; beam < step.rows; ++beam)
                left[v][beam].subtract_product(channel[beam], symbol);
        }
    }

    Heard* d_heard;
    std::vector<Rows> d_sent;    // turned by the drift
    std::vector<Matrix> d_gains; // (beams, responses) for each symbol
};

// 1 on the subcarriers that are neither empty nor notched.
Weights first_weights(const Heard& heard)
{
    Weights weights(heard.frame.width);
    for (const Rows& beams : heard.residual)
        for (Index v = 0; v < beams.vectors; ++v) {
            const Floats size = magnitude(beams[v][0].re) + magnitude(beams[v][0].im);
            store(&weights[v * lane_count], size > 0 ? splat(1.0f) : load(&weights[v * lane_count]));
        }
    return weights;
}

// The mean over a symbol's beams and subcarriers.
double whitened_power(const FrameShape& frame, const Rows& beams, const Matrix& whitening)
{
    const Matrix covariance = products(beams, beams, 0, beams.vectors, true);
    return (whitening * covariance * adjoint(whitening)).trace() / (beams.count * frame.subcarriers);
}

// One step on every symbol, from the components that the pilots gave, which it replaces.
void use_soft_symbols(Heard heard,
                      const std::vector<KnownStation>& stations,
                      const Covariance& covariance,
                      std::vector<Fit>& pilot_fits)
{
    const Index count = heard.symbols.size();
    std::vector<Fit> fits;
    std::vector<double> doubt(count), noise(count);
    for (const Fit& pilot_fit : pilot_fits) {
        Fit& fit = fits.emplace_back(pilot_fit.station, heard, stations[pilot_fit.station].soft);
        fit.basis = pilot_fit.basis;
        fit.turn(pilot_fit.drift);
        fit.assume(pilot_fit.parts);
        // What is still unknown of the symbols is noise, in the very directions that matter.
        for (Index t = 0; t < count; ++t)
            doubt[t] += pilot_fit.strength(heard.symbols[t]) / heard.frame.subcarriers *
                        std::max(1 - fit.energy[t], 0.0);
    }
    for (Index t = 0; t < count; ++t) {
        const double level = whitened_power(heard.frame, heard.residual[t], covariance.whitening());
        noise[t] = std::max(1.0, level - doubt[t] / heard.residual[t].count) + doubt[t];
    }
    for (std::size_t n = 0; n < fits.size(); ++n) {
        fits[n].refit();
        fits[n].smooth(covariance, noise);
        pilot_fits[n].parts = fits[n].parts;
    }
}

} // namespace

CohortEstimate estimate_cohort(const FrameShape& frame,
                               const CohortGrid& spectrum,
                               const double* lost,
                               const std::vector<KnownStation>& stations)
{
    [[maybe_unused]] const FlushSubnormals flush;
    Heard heard(frame, spectrum, lost, frame.pilots);
    std::vector<Fit> fits;
    for (const KnownStation& station : stations)
        fits.emplace_back(fits.size(), heard, station.pilots);
    Weights weights = first_weights(heard);
    Covariance covariance(heard.residual, weights);
    for (int round = 0; round < most_rounds && covariance.heard() > 0; ++round) {
        bool found = false;
        for (Fit& fit : fits)
            found |= fit.search(
                covariance.whitening(), weights, round ? nullptr : &stations[fit.station].drift);
        if (!found)
            break;
        for (Fit& fit : fits)
            if (fits.size() > 1 && fit.basis.responses.count)
                fit.refit();
        const Covariance before =
            std::exchange(covariance, { heard.residual, weights, covariance.heard() });
        if (round && covariance.keeps(settled, before))
            break;
    }
    std::erase_if(fits, [](const Fit& fit) { return fit.basis.echoes.empty(); });

    double taken = 0; // the share of the noise that least squares has taken for signal
    for (const Fit& fit : fits)
        taken += double(fit.basis.responses.count) / frame.subcarriers;
    for (Fit& fit : fits)
        fit.smooth(covariance, std::vector(heard.symbols.size(), 1 / (1 - std::min(taken, 0.7))));
    if (!fits.empty() && stations[0].soft) {
        std::vector<Index> every(frame.symbols);
        std::iota(every.begin(), every.end(), 0);
        use_soft_symbols({ frame, spectrum, lost, every }, stations, covariance, fits);
    }
    CohortEstimate estimate;
    for (Fit& fit : fits) {
        fit.assume(fit.parts);
        estimate.channels.push_back(fit.channel(lost));
    }
    estimate.noise =
        Covariance(heard.residual, weights, covariance.heard()).noise(frame, heard.symbols);
    return estimate;
}

} // namespace gr::bstr
