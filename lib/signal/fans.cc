#include <gnuradio/bstr/fans.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

namespace gr::bstr {
namespace {

using Gain = std::complex<double>;

class Gram {
public:
    explicit Gram(const Fan& fan) : d_fan(fan)
    {
        for (Index r = 0; r < fan.rays; ++r) {
            const double angle = std::numbers::pi * fan.position[r] / 2;
            d_turns.push_back(
                { std::polar(1.0, angle), std::polar(1.0, angle / fan.antennas), std::polar(1.0, fan.phase[r]) });
        }
    }

    double operator()(Index i, Index j) const
    {
        const Turns &a = d_turns[i], &b = d_turns[j];
        const Gain array = a.array * conj(b.array), antenna = a.antenna * conj(b.antenna);
        const double apart = d_fan.phase[i] - d_fan.phase[j];
        const double beam = std::abs(antenna.imag()) < 1e-9 ? array.real() / antenna.real()
                                                           : array.imag() / (d_fan.antennas * antenna.imag());
        return std::abs(apart) < 1e-6 ? beam : beam * (a.band * conj(b.band)).imag() / apart;
    }

private:
    struct Turns {
        Gain array, antenna, band;
    };

    const Fan& d_fan;
    std::vector<Turns> d_turns;
};

// Gaussian elimination on rows of a symmetric, positive definite matrix and its right-hand sides.
// It reads the upper triangle.
void solve(double* rows, Index size, Index width)
{
    const auto subtract = [=](Index target, double factor, Index source, Index first) {
        for (Index k = first; k < width; ++k)
            rows[target * width + k] -= factor * rows[source * width + k];
    };
    for (Index j = 0; j < size; ++j)
        for (Index i = j + 1; i < size; ++i)
            subtract(i, rows[j * width + i] / rows[j * width + j], j, i);
    for (Index j = size - 1; j >= 0; --j) {
        for (Index k = size; k < width; ++k)
            rows[j * width + k] /= rows[j * width + j];
        for (Index i = 0; i < j; ++i)
            subtract(i, rows[i * width + j], j, size);
    }
}

} // namespace

void fit_fan(const Fan& fan)
{
    std::vector<Index> used, had_gain;
    for (Index r = 0; r < fan.rays; ++r) {
        if (fan.loading[r] > 0)
            used.push_back(r);
        if (fan.gain[r * fan.symbols] != 0.0)
            had_gain.push_back(r);
    }
    const Gram gram(fan);
    const Index size = used.size(), width = size + 2 * fan.symbols;
    std::vector<double> rows(size * width);
    const auto right = [&](Index i) { return reinterpret_cast<Gain*>(&rows[i * width + size]); };
    for (Index i = 0; i < size; ++i) {
        for (Index j = i; j < size; ++j)
            rows[i * width + j] = gram(used[i], used[j]) + (i == j ? fan.loading[used[i]] : 0);
        std::copy_n(fan.correlation + used[i] * fan.symbols, fan.symbols, right(i));
        for (const Index old : had_gain) {
            const double overlap = gram(used[i], old);
            for (Index t = 0; t < fan.symbols; ++t)
                right(i)[t] += overlap * fan.gain[old * fan.symbols + t];
        }
    }
    solve(rows.data(), size, width);
    std::fill_n(fan.gain, fan.rays * fan.symbols, 0);
    for (Index i = 0; i < size; ++i)
        std::copy_n(right(i), fan.symbols, fan.gain + used[i] * fan.symbols);
}

} // namespace gr::bstr
