// Correlates with many templates whose values are all powers of j, which takes no multiplication.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>

namespace gr::bstr {

struct QuarterTurns {
    Index users, pilots, width;
    const std::int32_t* row; // (pilots): how far each lies from a start
    // Each template's places in the order of their values 1, j, -1 and -j, and where each run ends.
    const std::int32_t* places; // (users, pilots, width)
    const std::int32_t* ends;   // (users, pilots, 4)
};

// power[u][n][s] = |sum over p and k of template[u][p][k] x values[n + row[p]][s + 2 k]|^2, where
// values is (rows, 2 x width + shifts) and rows past its end are zero.
void correlate_quarter_turns(const QuarterTurns& templates,
                             const Sample* values,
                             Index rows,
                             Index starts,
                             Index shifts,
                             float* power);

} // namespace gr::bstr
