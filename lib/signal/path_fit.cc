#include "path_lanes.h"

#include <array>

namespace gr::bstr {
namespace {

// Keeps the gains of paths that nearly coincide from growing against each other.
constexpr double ridge = 2e-5;

struct Matrix {
    Index rows, columns;
    std::vector<Gain> values;

    Matrix(Index rows, Index columns) : rows(rows), columns(columns), values(rows * columns) {}
    Gain& operator()(Index i, Index j) { return values[i * columns + j]; }
    Gain operator()(Index i, Index j) const { return values[i * columns + j]; }

    // this += sign x a x b, with a's conjugate transpose if `adjoint`.
    Matrix& add(double sign, const Matrix& a, const Matrix& b, bool adjoint = false)
    {
        for (Index i = 0; i < rows; ++i)
            for (Index k = 0; k < b.rows; ++k) {
                const Gain factor = sign * (adjoint ? std::conj(a(k, i)) : a(i, k));
                for (Index j = 0; j < columns; ++j)
                    (*this)(i, j) += factor * b(k, j);
            }
        return *this;
    }

    // Gauss-Jordan; the matrix is positive definite, so it needs no pivoting.
    void invert()
    {
        for (Index k = 0; k < rows; ++k) {
            const double inverse = 1 / (*this)(k, k).real();
            (*this)(k, k) = 1;
            for (Index j = 0; j < rows; ++j)
                (*this)(k, j) *= inverse;
            for (Index i = 0; i < rows; ++i) {
                if (i == k)
                    continue;
                const Gain factor = std::exchange((*this)(i, k), 0);
                for (Index j = 0; j < rows; ++j)
                    (*this)(i, j) -= factor * (*this)(k, j);
            }
        }
    }
};

// Means of exp(j x v), v exp(j x v) / j and v^2 exp(j x v) over v from -1 to 1.
std::array<double, 3> band_moments(double x)
{
    if (std::abs(x) < 1e-3)
        return { 1 - x * x / 6, x / 3, 1.0 / 3 - x * x / 10 };
    const double zeroth = std::sin(x) / x, first = (zeroth - std::cos(x)) / x;
    return { zeroth, first, zeroth - 2 * first / x };
}

// Inner products of two paths' signatures and of their derivatives: [derivative of a][of b].
std::array<std::array<double, 2>, 2> signature_products(const PathModel& model, double a, double b)
{
    a = model.first_row(a), b = model.first_row(b);
    const auto signature = [&](double row) {
        const Index fraction = (row - std::floor(row)) * model.fractions + 0.5;
        return model.table + fraction * 2 * model.taps;
    };
    const Index taps = model.taps, apart = Index(std::floor(a) - std::floor(b));
    const float *first = signature(a), *second = signature(b);
    std::array<std::array<double, 2>, 2> products{};
    for (int turns = -2; turns <= 2; ++turns) {
        const Index shift = apart + turns * model.residual.beams;
        const double sign = turns % 2 ? model.wrap_sign : 1;
        for (Index tap = std::max<Index>(0, -shift); tap < std::min(taps, taps - shift); ++tap)
            for (int i = 0; i < 2; ++i)
                for (int j = 0; j < 2; ++j)
                    products[i][j] += sign * first[i * taps + tap] * second[j * taps + tap + shift];
    }
    return products;
}

// The normal equations of one user. They leave out squint and the other users, which slows the
// iteration a little but does not move its fixed point: the right-hand sides are exact.
class Step {
public:
    Step(const PathModel& model, const UserPaths& paths)
        : d_model(model),
          d_paths(paths),
          d_count(paths.count),
          d_symbols(model.residual.symbols),
          d_inverse(d_count, d_count),
          d_mixed(d_count, 2 * d_count),
          d_slopes(2 * d_count, 2 * d_count),
          d_correlation(d_count, d_symbols),
          d_slope_correlation(2 * d_count, d_symbols),
          d_change(d_count, d_symbols),
          gain(d_count, d_symbols),
          movement(2 * d_count)
    {
        for (Index p = 0, n = d_count; p < n; ++p)
            for (Index q = 0; q < n; ++q) {
                const auto band = band_moments(paths.phase[p] - paths.phase[q]);
                const auto beam = signature_products(model, paths.position[p], paths.position[q]);
                d_inverse(p, q) = band[0] * beam[0][0] + (p == q ? ridge : 0);
                d_mixed(p, q) = band[1] * beam[0][0];
                d_mixed(p, n + q) = band[0] * beam[0][1];
                d_slopes(p, q) = band[2] * beam[0][0];
                d_slopes(p, n + q) = d_slopes(n + q, p) = -band[1] * beam[0][1];
                d_slopes(n + p, n + q) = band[0] * beam[1][1];
                d_energy = beam[0][0] > d_energy ? beam[0][0] : d_energy;
            }
        d_inverse.invert();
        std::copy_n(paths.gain, gain.values.size(), gain.values.begin());
    }

    void record(Index p, Index symbol, const Gain* correlations)
    {
        // Faint soft symbols say little; stepping short on them keeps their noise down.
        const double scale = 1 / std::max(d_paths.energy[symbol], 0.1);
        d_correlation(p, symbol) = scale * correlations[0] - ridge * gain(p, symbol);
        d_slope_correlation(p, symbol) = scale * Gain(0, 1) * correlations[1];
        d_slope_correlation(d_count + p, symbol) = scale * correlations[2];
    }

    void solve_gains()
    {
        d_change.add(1, d_inverse, d_correlation);
        for (std::size_t i = 0; i < gain.values.size(); ++i)
            gain.values[i] += d_change.values[i];
        while (drop_weakest()) {
        }
    }

    // Variable projection: the gains are eliminated, and follow the movement.
    void solve_movement()
    {
        const Index n = 2 * d_count;
        Matrix following(d_count, n), curvature(n, n), gradient(n, 1), step(n, 1);
        following.add(1, d_inverse, d_mixed);
        Matrix projected = d_slopes;
        projected.add(-1, d_mixed, following, true);
        d_slope_correlation.add(-1, d_mixed, d_change, true);
        for (Index a = 0; a < n; ++a) {
            for (Index b = 0; b < n; ++b) {
                Gain overlap = 0;
                for (Index t = 0; t < d_symbols; ++t)
                    overlap += std::conj(gain(a % d_count, t)) * gain(b % d_count, t);
                curvature(a, b) = (projected(a, b) * overlap).real();
                if (a == b)
                    curvature(a, a) += d_slopes(a, a).real() * 2e-3 * overlap.real() +
                                       d_paths.least_power[a % d_count] * d_energy + 1e-30;
            }
            for (Index t = 0; t < d_symbols; ++t)
                gradient(a, 0) +=
                    (std::conj(gain(a % d_count, t)) * d_slope_correlation(a, t)).real();
        }
        curvature.invert();
        step.add(1, curvature, gradient);
        for (Index a = 0; a < n; ++a) {
            const double value = step(a, 0).real();
            movement[a] = std::isfinite(value) ? std::clamp(value, -0.8, 0.8) : 0;
        }
        for (Index p = 0; p < d_count; ++p) {
            const double position = d_paths.position[p], reach = d_model.reach;
            double& shift = movement[d_count + p];
            shift = std::clamp(shift, -reach - position, reach - position);
        }
        // Close paths with gains that cancel can make the linear model far too hopeful.
        for (int attempt = 0; attempt < 4; ++attempt) {
            Matrix moved(n, d_symbols), followed = gain;
            double promised = 0;
            for (Index a = 0; a < n; ++a) {
                promised += 2 * movement[a] * gradient(a, 0).real();
                for (Index t = 0; t < d_symbols; ++t)
                    moved(a, t) = movement[a] * gain(a % d_count, t);
            }
            if (change_energy(followed.add(-1, following, moved)) < promised) {
                gain = followed;
                return;
            }
            for (double& value : movement)
                value *= attempt < 3 ? 0.4 : 0;
        }
    }

private:
    // The energy of the difference between the moved paths with these gains and the present ones.
    double change_energy(const Matrix& moved_gain) const
    {
        const auto place = [&](const double* values, Index a, Index offset) {
            return a < d_count ? values[a] + movement[offset + a] : values[a - d_count];
        };
        const auto weight = [&](Index a, Index t) {
            return a < d_count ? moved_gain(a, t) : -gain(a - d_count, t);
        };
        double energy = 0;
        for (Index a = 0; a < 2 * d_count; ++a)
            for (Index b = 0; b <= a; ++b) {
                double overlap = 0;
                for (Index t = 0; t < d_symbols; ++t)
                    overlap += (std::conj(weight(a, t)) * weight(b, t)).real();
                const double *phase = d_paths.phase, *position = d_paths.position;
                energy += (a == b ? 1 : 2) * overlap *
                          band_moments(place(phase, a, 0) - place(phase, b, 0))[0] *
                          signature_products(
                              d_model, place(position, a, d_count), place(position, b, d_count))[0][0];
            }
        return energy;
    }

    bool drop_weakest()
    {
        Index weakest = -1;
        double lowest = 1;
        for (Index p = 0; p < d_count; ++p) {
            if (d_inverse(p, p) == 0.0)
                continue;
            double power = 0;
            for (Index t = 0; t < d_symbols; ++t)
                power += std::norm(gain(p, t)) / d_symbols;
            const double worth =
                power / (d_inverse(p, p).real() * d_energy * d_paths.least_power[p]);
            if (worth < lowest)
                lowest = worth, weakest = p;
        }
        if (weakest < 0)
            return false;
        const Matrix inverse = d_inverse, old = gain;
        for (Index p = 0; p < d_count; ++p) {
            const Gain share = p == weakest ? 1 : inverse(p, weakest) / inverse(weakest, weakest);
            for (Index t = 0; t < d_symbols; ++t) {
                gain(p, t) -= share * old(weakest, t);
                d_change(p, t) -= share * old(weakest, t);
            }
            for (Index q = 0; q < d_count; ++q)
                d_inverse(p, q) = q == weakest ? 0 : inverse(p, q) - share * inverse(weakest, q);
        }
        return true;
    }

    const PathModel& d_model;
    const UserPaths& d_paths;
    const Index d_count, d_symbols;
    double d_energy = 0;
    Matrix d_inverse, d_mixed, d_slopes, d_correlation, d_slope_correlation, d_change;

public:
    Matrix gain;
    std::vector<double> movement; // phases, then positions
};

TrackSet tracks_of(const PathModel& model, const UserPaths& paths)
{
    TrackSet tracks(model, paths.user);
    for (Index p = 0; p < paths.count; ++p)
        tracks.append(paths.position[p], paths.phase[p]);
    return tracks;
}

} // namespace

void subtract_paths(const PathModel& model, const UserPaths& paths)
{
    std::vector<Sample> gains(paths.count * model.residual.symbols);
    for (std::size_t i = 0; i < gains.size(); ++i)
        gains[i] = -paths.gain[i];
    tracks_of(model, paths).add(gains);
}

void correlate_path(const PathModel& model, Index user, double position, double phase, Gain* out)
{
    TrackSet track(model, user);
    track.append(position, phase);
    std::vector<Gain> correlations(3 * model.residual.symbols);
    track.correlate<true>(correlations.data());
    for (Index t = 0; t < model.residual.symbols; ++t)
        std::copy_n(&correlations[3 * t], 2, out + 2 * t);
}

void refine_paths(const PathModel& model, const UserPaths& paths, bool move)
{
    const Index symbols = model.residual.symbols, count = paths.count * symbols;
    const TrackSet tracks = tracks_of(model, paths);
    std::vector<Gain> correlations(3 * count);
    if (move)
        tracks.correlate<true>(correlations.data());
    else
        tracks.correlate<false>(correlations.data());
    Step step(model, paths);
    for (Index i = 0; i < count; ++i)
        step.record(i / symbols, i % symbols, &correlations[3 * i]);
    step.solve_gains();
    if (move) {
        step.solve_movement();
        const double reach = model.reach;
        for (Index p = 0; p < paths.count; ++p) {
            paths.phase[p] += step.movement[p];
            paths.position[p] =
                std::clamp(paths.position[p] + step.movement[paths.count + p], -reach, reach);
        }
    }
    // The old paths go back into the residual, and the new ones come off it.
    std::vector<Sample> back(count), off(count);
    for (Index i = 0; i < count; ++i) {
        const Gain gain = step.gain.values[i], old = std::exchange(paths.gain[i], gain);
        back[i] = move ? old : old - gain, off[i] = -gain;
    }
    if (move)
        tracks.add_with(tracks_of(model, paths), back, off);
    else
        tracks.add(back);
}

} // namespace gr::bstr
