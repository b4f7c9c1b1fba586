// The kernels of pilot_match.h and screening.h. Every shape and index is checked here.
#include <gnuradio/bstr/pilot_match.h>
#include <gnuradio/bstr/screening.h>

#include "arrays.h"

namespace gr::bstr {
namespace {

Windows windows_of(const Array& streams, const Array& rows, const Array& places, Index size)
{
    const Index height = streams.shape(0), length = streams.shape(1);
    const Index beams = rows.size(), count = places.size();
    require(size > 0 && beams > 0 && count > 0, "windows");
    return { in<Sample>(streams, { height, length }),
             length,
             size,
             beams,
             count,
             indices(rows, { beams }, height),
             in<int32_t>(places, { count }) };
}

void correlate_each(const Array& streams,
                    const Array& rows,
                    const Array& places,
                    const Array& templates,
                    const Array& power)
{
    const Windows windows = windows_of(streams, rows, places, templates.shape(1));
    const Index delays = power.shape(2);
    require(windows.size % tile_width == 0 && delays <= windows.size, "size");
    const Sample* spectra = in<Sample>(templates, { windows.count, windows.size });
    float* target = out<float>(power, { windows.count, windows.beams, delays });
    const Unlocked unlocked;
    correlate_windows(windows, spectra, delays, target);
}

std::pair<double, Index> match_one_user(const Array& streams,
                                        const Array& rows,
                                        const Array& places,
                                        const Array& templates,
                                        const Array& inflation,
                                        const Array& weights,
                                        double turn,
                                        Index band,
                                        double nearest,
                                        double furthest,
                                        const Array& spectra,
                                        const Array& power)
{
    const Windows windows = windows_of(streams, rows, places, templates.shape(1));
    const Index beams = windows.beams, size = windows.size, delays = power.shape(1);
    require(size % tile_width == 0 && 0 < delays && delays <= size && 0 <= band && band < size, "size");
    const PilotMatch match{ in<Sample>(templates, { windows.count, size }),
                            in<float>(inflation, { beams }),
                            in<float>(weights, { beams }),
                            turn,
                            band,
                            delays,
                            nearest,
                            furthest };
    Sample* cleaned = out<Sample>(spectra, { beams, windows.count, size });
    float* target = out<float>(power, { beams, delays });
    const Unlocked unlocked;
    const Evidence evidence = match_pilots(windows, match, cleaned, target);
    return { evidence.nats, evidence.pilots };
}

void neighbours(const Array& streams,
                const Array& rows,
                const Array& places,
                Index size,
                const Array& share,
                Index lowest,
                const Array& products)
{
    const Windows windows = windows_of(streams, rows, places, size);
    const Index distances = products.shape(0), bins = products.shape(2);
    require(bins > 0, "bins");
    const float* shares = in<float>(share, { windows.beams });
    Sample* target = out<Sample>(products, { distances, windows.count, bins });
    const Unlocked unlocked;
    neighbour_products(windows, shares, lowest, bins, distances, target);
}

void quarter_turns(
    const Array& rows, const Array& places, const Array& ends, const Array& values, const Array& power)
{
    QuarterTurns templates{ places.shape(0), places.shape(1), places.shape(2), {}, {}, {} };
    const Index users = templates.users, pilots = templates.pilots, width = templates.width;
    const Index count = values.shape(0), starts = power.shape(1), shifts = power.shape(2);
    templates.row = indices(rows, { pilots }, INT32_MAX);
    templates.places = indices(places, { users, pilots, width }, width);
    templates.ends = indices(ends, { users, pilots, 4 }, width + 1);
    const Sample* source = in<Sample>(values, { count, 2 * width + shifts });
    float* target = out<float>(power, { users, starts, shifts });
    const Unlocked unlocked;
    correlate_quarter_turns(templates, source, count, starts, shifts, target);
}

} // namespace
} // namespace gr::bstr

void bind_search(py::module_& module)
{
    using namespace gr::bstr;
    module.def("correlate_windows", &correlate_each);
    module.def("match_pilots", &match_one_user);
    module.def("neighbour_products", &neighbours);
    module.def("correlate_quarter_turns", &quarter_turns);
}
