// Whitens a cohort's beams by the covariance of what its own stations leave unexplained. That nulls
// neighbours at other timings and directional noise alike, and asks nothing of the array.
#pragma once

#include <gnuradio/bstr/cohort_estimator.h>

#include "cohort_rows.h"

namespace gr::bstr {

class Covariance {
public:
    // `heard` is the mean power in a beam before anything was taken off; if 0, its own.
    Covariance(const Residual& residual, const Weights& weights, double heard = 0);

    double heard() const { return d_heard; }
    const Matrix& root() const { return d_root; }
    const Matrix& whitening() const { return d_whitening; } // the root's inverse; both are lower

    // Whether its power is over this share of the other's in every direction.
    bool keeps(double share, const Covariance& other) const;

    // By period and by band, wherever those differ from the whole by more than chance.
    CohortNoise noise(const FrameShape& frame, const std::vector<Index>& symbols) const;

private:
    Weights d_weights;
    std::vector<double> d_used; // subcarriers in each band
    std::vector<Matrix> d_sums; // (symbols, bands)
    Matrix d_whole, d_root, d_whitening;
    double d_heard;
};

// From their whitened power, summed over beams and symbols: 1, less where a carrier lies, and 0
// where nothing is heard.
Weights subcarrier_weights(const std::vector<float>& power, Index beams, Index symbols);

} // namespace gr::bstr
