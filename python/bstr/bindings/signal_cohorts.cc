// The kernels of cohorts.h and cohort_estimator.h. Every shape and index is checked here.
#include <gnuradio/bstr/cohort_estimator.h>
#include <gnuradio/bstr/cohorts.h>

#include "arrays.h"

#include <cmath>

namespace gr::bstr {
namespace {

CohortGrid grid_of(const Array& values)
{
    require(values.ndim() == 3 && values.shape(2) % tile_width == 0, "subcarriers");
    const Index beams = values.shape(0), symbols = values.shape(1), width = values.shape(2);
    return {
        const_cast<Sample*>(in<Sample>(values, { beams, symbols, width })), beams, symbols, width
    };
}

void to_streams(const Array& samples, const Array& weights, const Array& streams, Index first)
{
    const Index count = samples.shape(0), antennas = samples.shape(1), stride = streams.shape(1);
    require(first >= 0 && first + count <= stride, "first");
    const Sample* source = in<Sample>(samples, { count, antennas });
    const Sample* factors = in<Sample>(weights, { antennas });
    Sample* target = out<Sample>(streams, { antennas, stride });
    const Unlocked unlocked;
    beam_streams(source, factors, count, antennas, target + first, stride);
}

void decimate_rows(const Array& samples, const Array& taps, Index stride, const Array& result)
{
    const Index rows = samples.shape(0), width = samples.shape(1), count = result.shape(0);
    require(stride > 0 && (count == 0 || (count - 1) * stride + taps.size() <= rows), "count");
    const float *source = in<float>(samples, { rows, width }),
                *filter = in<float>(taps, { taps.size() });
    float* target = out<float>(result, { count, width });
    const Index tap_count = taps.size();
    const Unlocked unlocked;
    decimate(source, width, filter, tap_count, stride, count, target);
}

void demodulate_symbols(const Array& streams,
                        const Array& rows,
                        const Array& places,
                        const Array& symbols,
                        const Array& gains,
                        double turn,
                        Index zero,
                        Index size,
                        Index used,
                        const Array& spectrum,
                        const Optional& power)
{
    const CohortGrid target = grid_of(spectrum);
    const Index length = streams.shape(1), count = places.size();
    require(spectrum.writeable() && 0 < used && used <= std::min(size, target.subcarriers), "used");
    const Sample* source = in<Sample>(streams, { streams.shape(0), length });
    const int32_t* row = indices(rows, { target.beams }, streams.shape(0));
    const int32_t* place = indices(places, { count }, length - size + 1);
    const int32_t* symbol = indices(symbols, { count }, target.symbols);
    const SymbolWindows windows{ count, size, place, symbol, in<float>(gains, { count }), turn, zero };
    float* total = power ? out<float>(*power, { target.symbols, target.subcarriers }) : nullptr;
    const Unlocked unlocked;
    demodulate_rows(source, length, row, windows, used, target, total);
}

void neighbour_streams(const Array& gain,
                       const Array& response,
                       const Array& delay,
                       const Array& start,
                       const Array& sent,
                       Index size,
                       Index prefix,
                       const Array& streams)
{
    const Index count = delay.size(), symbols = start.size(), used = sent.shape(1);
    const Index rows = streams.shape(0), length = streams.shape(1);
    const Paths paths{ rows,
                       count,
                       symbols,
                       used,
                       in<Sample>(gain, { rows, symbols, count }),
                       in<Sample>(response, { count, used }),
                       in<int32_t>(delay, { count }),
                       in<double>(start, { symbols }) };
    require(count > 0 && std::is_sorted(paths.delay, paths.delay + count), "delay");
    require(0 < used && used <= size && 0 <= prefix && prefix <= size, "size");
    for (Index t = 0; t < symbols; ++t) {
        const double place = std::rint(paths.start[t]);
        require(place + paths.delay[0] >= 0 && place + paths.delay[count - 1] + prefix + size <= length,
                "start");
    }
    const Sample* source = in<Sample>(sent, { symbols, used });
    Sample* target = out<Sample>(streams, { rows, length });
    const Unlocked unlocked;
    modulate_paths(paths, source, size, prefix, target, length);
}

void cancel_streams(const Array& values, const Array& streams, const Array& symbols, const Array& kept)
{
    const CohortGrid target = grid_of(values), source = grid_of(streams);
    require(values.writeable(), "read-only");
    require(source.symbols == target.symbols && source.subcarriers == target.subcarriers, "streams");
    const Index count = symbols.size();
    const int32_t* symbol = indices(symbols, { count }, target.symbols);
    const float* weights = in<float>(kept, { target.subcarriers });
    const Unlocked unlocked;
    subtract_streams(target, source, symbol, count, weights);
}

template <class Value>
Array array_of(const std::vector<Value>& values, const std::vector<Index>& shape)
{
    return py::array_t<Value>(shape, values.data());
}

// Returns the fields of phy.stations.channel's StationChannels, and those of its CohortNoise.
py::tuple cohort_estimate(Index subcarriers,
                          double spacing_hz,
                          double prefix_seconds,
                          double most_drift,
                          const std::vector<Index>& pilot_symbols,
                          const Array& spectrum,
                          const Array& lost,
                          const std::vector<double>& drifts,
                          const Array& pilots,
                          const Optional& soft)
{
    const CohortGrid grid = grid_of(spectrum);
    const Index beams = grid.beams, symbols = grid.symbols, width = grid.subcarriers;
    const Index users = drifts.size(), known = pilot_symbols.size();
    require(beams > 0 && 4 <= subcarriers && subcarriers <= width, "subcarriers");
    require(spacing_hz > 0 && prefix_seconds > 0 && most_drift > 0, "numerology");
    require(known > 0 && pilot_symbols[0] >= 0 && pilot_symbols.back() < symbols &&
                std::is_sorted(pilot_symbols.begin(), pilot_symbols.end()),
            "pilot symbols");
    const FrameShape frame{ symbols,        subcarriers, width,        spacing_hz,
                            prefix_seconds, most_drift,  pilot_symbols };
    const Sample* sent = in<Sample>(pilots, { users, known, width });
    const Sample* means = soft ? in<Sample>(*soft, { users, symbols, width }) : nullptr;
    const double* missing = in<double>(lost, { symbols });
    std::vector<KnownStation> stations;
    for (Index u = 0; u < users; ++u) {
        require(std::abs(drifts[u]) < 1, "drift");
        stations.push_back(
            { sent + u * known * width, means ? means + u * symbols * width : nullptr, drifts[u] });
    }
    CohortEstimate found;
    {
        const Unlocked unlocked;
        found = estimate_cohort(frame, grid, missing, stations);
    }
    py::list channels;
    for (const StationChannel& own : found.channels) {
        const Index count = own.delay.size();
        channels.append(py::make_tuple(own.station,
                                       array_of(own.gain, { count, symbols }),
                                       array_of(own.response, { count, width }),
                                       array_of(own.signature, { count, beams }),
                                       array_of(own.delay, { count }),
                                       own.drift,
                                       array_of(own.error, { symbols })));
    }
    const CohortNoise& noise = found.noise;
    return py::make_tuple(
        channels,
        py::make_tuple(array_of(noise.whitening, { noise.periods, noise.bands, beams, beams }),
                       array_of(noise.period, { symbols }),
                       array_of(noise.excess, { width }),
                       noise.floor));
}

// `source` is a phy.stations.detection.Matrices, which keeps the arrays alive.
void detect_stations(const py::object& source,
                     const Array& values,
                     const Array& symbols,
                     const Optional& prior,
                     const Array& extrinsic)
{
    const CohortGrid grid = grid_of(values);
    const auto part = [&](const char* name) {
        require(py::isinstance<Array>(source.attr(name)), name);
        return Array(source.attr(name));
    };
    Cohort cohort{};
    const Index users = cohort.users = part("slope").size();
    const Index count = cohort.components = part("response").shape(0);
    const Index periods = cohort.periods = part("whitening").shape(0);
    const Index bands = cohort.bands = part("whitening").shape(1);
    require(bands > 0 && grid.subcarriers % (bands * tile_width) == 0, "bands");
    cohort.first = indices(part("first"), { users + 1 }, count + 1);
    cohort.slope = in<double>(part("slope"), { users });
    cohort.gain = in<Sample>(part("gain"), { grid.symbols, count });
    cohort.response = in<Sample>(part("response"), { count, grid.subcarriers });
    cohort.period = indices(part("period"), { grid.symbols }, periods);
    cohort.signature = in<Sample>(part("signature"), { count, grid.beams });
    cohort.whitening = in<Sample>(part("whitening"), { periods, bands, grid.beams, grid.beams });
    cohort.excess = in<float>(part("excess"), { grid.subcarriers });
    cohort.error = in<float>(part("error"), { grid.symbols });
    const Index used = symbols.size(), elements = used * grid.subcarriers;
    const int32_t* symbol = indices(symbols, { used }, grid.symbols);
    const float* known = prior ? in<float>(*prior, { users, 3, elements }) : nullptr;
    float* target = out<float>(extrinsic, { users, 3, elements });
    const Unlocked unlocked;
    detect_cohort(cohort, grid, symbol, used, known, target);
}

} // namespace
} // namespace gr::bstr

void bind_search(py::module_& module);

void bind_cohorts(py::module_& module)
{
    using namespace gr::bstr;
    bind_search(module);
    module.def("beam_streams", &to_streams);
    module.def("decimate", &decimate_rows);
    module.def("demodulate_rows", &demodulate_symbols);
    module.def("modulate_paths", &neighbour_streams);
    module.def("subtract_streams", &cancel_streams);
    module.def("estimate_cohort", &cohort_estimate);
    module.def("detect_cohort", &detect_stations);
}
