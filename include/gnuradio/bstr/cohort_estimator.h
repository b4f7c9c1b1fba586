// A cohort's channels and noise, from its pilots or from the decoder's soft symbols.
// tests/phy/cohort_reference.py states the same in NumPy.
#pragma once

#include <gnuradio/bstr/cohorts.h>

#include <vector>

namespace gr::bstr {

// Rows of subcarriers are `width` long, with the occupied ones in their middle.
struct FrameShape {
    Index symbols, subcarriers, width;
    double spacing_hz, prefix_seconds;
    double most_drift; // seconds of delay a second
    std::vector<Index> pilots;

    double symbol_seconds() const { return 1 / spacing_hz + prefix_seconds; }
    double bandwidth_hz() const { return subcarriers * spacing_hz; }
    double time_of(Index symbol) const { return (symbol - symbols / 2) * symbol_seconds(); }
    Index margin() const { return width / 2 - subcarriers / 2; }
};

struct KnownStation {
    const Sample* pilots; // (pilot symbols, width)
    const Sample* soft;   // (symbols, width): the means of all its symbols; null for all or none
    double drift;         // to expect
};

// These two are described in phy/stations/channel.py.
struct StationChannel {
    Index station;
    std::vector<Sample> gain, response, signature;
    std::vector<double> delay;
    double drift;
    std::vector<float> error;
};

struct CohortNoise {
    Index periods, bands;
    std::vector<Sample> whitening;
    std::vector<std::int32_t> period;
    std::vector<float> excess;
    double floor;
};

struct CohortEstimate {
    std::vector<StationChannel> channels; // of the stations that are heard
    CohortNoise noise;
};

// lost (symbols) is the share of each one's samples that is missing.
CohortEstimate estimate_cohort(const FrameShape& frame,
                               const CohortGrid& spectrum,
                               const double* lost,
                               const std::vector<KnownStation>& stations);

} // namespace gr::bstr
