#include <gnuradio/bstr/screening.h>

#include "blocking.h"

#include <algorithm>
#include <vector>

namespace gr::bstr {
namespace {

// One template at `count` shifts. Turning the sums between runs turns the runs before them.
template <int count>
void add_template(const Complexes* columns,
                  const std::int32_t* places,
                  const std::int32_t* ends,
                  Complexes* totals)
{
    Complexes sums[count] = {};
    for (int run = 3; run >= 0; --run) {
#pragma GCC unroll 8
        for (int s = 0; s < count; ++s)
            sums[s] = { -sums[s].im, sums[s].re };
        for (Index at = run ? ends[run - 1] : 0; at < ends[run]; ++at) {
            const Complexes* column = columns + places[at];
#pragma GCC unroll 8
            for (int s = 0; s < count; ++s)
                sums[s] = { sums[s].re + column[s].re, sums[s].im + column[s].im };
        }
    }
#pragma GCC unroll 8
    for (int s = 0; s < count; ++s)
        totals[s].add_scaled(1.0f, sums[s]);
}

} // namespace

// Lanes run across the starts. Even and odd shifts see different columns, and go in turn.
void correlate_quarter_turns(const QuarterTurns& templates,
                             const Sample* values,
                             Index rows,
                             Index starts,
                             Index shifts,
                             float* power)
{
    const Index width = templates.width, stride = 2 * width + shifts;
    std::vector<Complexes> columns(width + shifts), totals;
    for (Index first = 0; first < starts; first += lane_count)
        for (Index parity = 0; parity < 2; ++parity) {
            const Index count = (shifts - parity + 1) / 2;
            totals.assign(templates.users * count, Complexes{});
            for (Index p = 0; p < templates.pilots; ++p) {
                for (int lane = 0; lane < lane_count; ++lane) {
                    const Index row = first + lane + templates.row[p];
                    for (Index k = 0; k < width + count - 1; ++k) {
                        const Sample value = row < rows ? values[row * stride + parity + 2 * k] : 0;
                        columns[k].re[lane] = value.real();
                        columns[k].im[lane] = value.imag();
                    }
                }
                for (Index u = 0; u < templates.users; ++u) {
                    const Index own = u * templates.pilots + p;
                    in_blocks<widest_block>(0, count, [&]<int some>(Size<some>, Index shift) {
                        add_template<some>(&columns[shift],
                                           templates.places + own * width,
                                           templates.ends + own * 4,
                                           &totals[u * count + shift]);
                    });
                }
            }
            for (Index u = 0; u < templates.users; ++u)
                for (Index s = 0; s < count; ++s) {
                    const Floats own = norm(totals[u * count + s]);
                    for (Index n = first; n < std::min(first + lane_count, starts); ++n)
                        power[(u * starts + n) * shifts + parity + 2 * s] = own[n - first];
                }
        }
}

} // namespace gr::bstr
