#include <gnuradio/bstr/statistics.h>

#include "lanes.h"

#include <algorithm>
#include <vector>

namespace gr::bstr {

void median_power(const Sample* values, Index rows, Index columns, float* out)
{
    std::vector<Ints> powers(rows); // positive floats are in the order of their bits
    for (Index first = 0; first < columns; first += lane_count) {
        const Index count = std::min<Index>(lane_count, columns - first);
        for (Index row = 0; row < rows; ++row) {
            const Sample* from = values + row * columns + first;
            const Complexes value =
                count == lane_count ? load_interleaved(from) : load_first(from, count);
            powers[row] = (Ints)magnitude(norm(value));
        }
        // Bit by bit, the largest number that no more than half of them are below.
        Ints median{};
        for (int bit = 30; bit >= 0; --bit) {
            const Ints trial = median | 1 << bit;
            Ints below{};
            for (const Ints power : powers)
                below -= (power - trial) >> 31;
            median = below <= int(rows / 2) ? trial : median;
        }
        std::memcpy(out + first, &median, count * sizeof(float));
    }
}

} // namespace gr::bstr
