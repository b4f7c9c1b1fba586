// The delays of a station's echoes and the drift of its clock, from known symbols.
#pragma once

#include <gnuradio/bstr/cohort_estimator.h>

#include "cohort_rows.h"

namespace gr::bstr {

// The power of whitening x heard x conj(sent), summed over the beams. Delays are at twice the
// resolution, and unit noise gives 1 a beam.
class DelayProfiles {
public:
    // `sent` has a row for each of the `symbols`, and `whitening` is lower triangular.
    DelayProfiles(const FrameShape& frame,
                  const std::vector<Index>& symbols,
                  const Residual& heard,
                  const Matrix& whitening,
                  const std::vector<Rows>& sent,
                  const Weights& weights);

    const std::vector<float>& power_by_subcarrier() const { return d_power; }

    // The drift that lines the symbols' profiles up best; `expected` unless it clearly does.
    double find_drift(double expected) const;

    // Seconds to the peaks, strongest first, once each symbol is moved back by what it has drifted.
    // `explained` is the height that the `known` echoes would have together.
    std::vector<double> find_echoes(double drift, Index known, double explained) const;

private:
    std::vector<float> aligned(double drift) const;

    const FrameShape& d_frame;
    const std::vector<Index>& d_symbols;
    const Index d_beams, d_size;
    std::vector<float> d_profiles, d_power; // (symbols, size) and (width)
};

// Frequency responses that span the echoes, orthonormal under the subcarriers' weights. Each echo
// comes first as one tap; the taps beside it then add its slope and its curvature, which take in
// unresolved modes and the array's own length.
struct EchoBasis {
    std::vector<double> echoes; // seconds
    Weights weights;
    Rows responses; // three for each echo

    EchoBasis() = default;
    EchoBasis(const FrameShape& frame, std::vector<double> echoes, Weights weights);
};

// What a delay does to one vector of subcarriers.
inline Complexes delayed(const FrameShape& frame, double seconds, Index vector)
{
    const double step = -seconds * frame.spacing_hz;
    return turning(step * (vector * lane_count - frame.width / 2), step);
}

} // namespace gr::bstr
