// The kernels of cohorts.h and screening.h. Every shape and index is checked here.
#include <gnuradio/bstr/cohorts.h>
#include <gnuradio/bstr/screening.h>

#include "arrays.h"

namespace gr::bstr {
namespace {

CohortGrid grid_of(const Array& values)
{
    require(values.ndim() == 3 && values.shape(2) % tile_width == 0, "subcarriers");
    const Index beams = values.shape(0), symbols = values.shape(1), width = values.shape(2);
    return { const_cast<Sample*>(in<Sample>(values, { beams, symbols, width })), beams, symbols, width };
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

// Window n of each row goes to symbol symbols[n], about the middle of the spectrum's width.
void demodulate_rows(const Array& streams,
                     const Array& rows,
                     const Array& places,
                     const Array& symbols,
                     const Array& ramp,
                     const Array& factors,
                     Index used,
                     const Array& spectrum)
{
    const CohortGrid target = grid_of(spectrum);
    const Index length = streams.shape(1), size = ramp.size(), count = places.size();
    require(spectrum.writeable() && 0 < used && used <= std::min(size, target.subcarriers), "used");
    const Sample* source = in<Sample>(streams, { streams.shape(0), length });
    const int32_t* row = indices(rows, { target.beams }, streams.shape(0));
    const int32_t* place = indices(places, { count }, length - size + 1);
    const int32_t* symbol = indices(symbols, { count }, target.symbols);
    const Sample *turn = in<Sample>(ramp, { size }), *factor = in<Sample>(factors, { count });
    const Index margin = target.subcarriers / 2 - used / 2;
    const Unlocked unlocked;
    for (Index beam = 0; beam < target.beams; ++beam)
        for (Index n = 0; n < count; ++n)
            demodulate_window(source + row[beam] * length + place[n],
                              turn,
                              factor[n],
                              size,
                              used,
                              target.at(beam, symbol[n]) + margin);
}

void profiles(const Array& values,
              const Array& whitening,
              const Array& factors,
              const Array& result,
              const Array& power)
{
    const CohortGrid grid = grid_of(values);
    const Index size = result.shape(1);
    require(size % tile_width == 0 && size >= grid.subcarriers, "size");
    const Sample* matrix = in<Sample>(whitening, { grid.beams, grid.beams });
    const Sample* factor = in<Sample>(factors, { grid.symbols, grid.subcarriers });
    float* target = out<float>(result, { grid.symbols, size });
    float* total = out<float>(power, { grid.subcarriers });
    const Unlocked unlocked;
    delay_profiles(grid, matrix, factor, size, target, total);
}

void band_covariances(const Array& values, const Array& weights, const Array& result)
{
    const CohortGrid grid = grid_of(values);
    const Index bands = result.shape(1);
    require(bands > 0 && grid.subcarriers % (bands * tile_width) == 0, "bands");
    const float* weight = in<float>(weights, { grid.subcarriers });
    Sample* target = out<Sample>(result, { grid.symbols, bands, grid.beams, grid.beams });
    const Unlocked unlocked;
    covariances(grid, weight, bands, target);
}

template <bool subtracting>
void responses_pass(const Array& values, const Array& factors, const Array& responses, const Array& gains)
{
    const CohortGrid grid = grid_of(values);
    const Index count = responses.shape(0);
    require((subtracting ? values : gains).writeable(), "read-only");
    const Sample* factor = in<Sample>(factors, { grid.symbols, grid.subcarriers });
    const Sample* response = in<Sample>(responses, { count, grid.subcarriers });
    const Sample* gain = in<Sample>(gains, { grid.beams, grid.symbols, count });
    const Unlocked unlocked;
    if (subtracting)
        subtract_responses(grid, factor, response, count, gain);
    else
        project(grid, factor, response, count, const_cast<Sample*>(gain));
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
    const Index periods = cohort.periods = part("filter").shape(0);
    const Index bands = cohort.bands = part("filter").shape(1);
    require(bands > 0 && grid.subcarriers % (bands * tile_width) == 0, "bands");
    cohort.first = indices(part("first"), { users + 1 }, count + 1);
    cohort.slope = in<double>(part("slope"), { users });
    cohort.gain = in<Sample>(part("gain"), { grid.symbols, count });
    cohort.response = in<Sample>(part("response"), { count, grid.subcarriers });
    cohort.period = indices(part("period"), { grid.symbols }, periods);
    cohort.filter = in<Sample>(part("filter"), { periods, bands, count, grid.beams });
    cohort.coupling = in<Sample>(part("coupling"), { periods, bands, count, count });
    cohort.excess = in<float>(part("excess"), { grid.subcarriers });
    cohort.error = in<float>(part("error"), { grid.symbols });
    const Index used = symbols.size(), elements = used * grid.subcarriers;
    const int32_t* symbol = indices(symbols, { used }, grid.symbols);
    const float* known = prior ? in<float>(*prior, { users, 3, elements }) : nullptr;
    float* target = out<float>(extrinsic, { users, 3, elements });
    const Unlocked unlocked;
    detect_cohort(cohort, grid, symbol, used, known, target);
}

void quarter_turns(const Array& rows,
                   const Array& places,
                   const Array& ends,
                   const Array& values,
                   const Array& power)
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

void bind_cohorts(py::module_& module)
{
    using namespace gr::bstr;
    module.def("beam_streams", &to_streams);
    module.def("demodulate_rows", &demodulate_rows);
    module.def("delay_profiles", &profiles);
    module.def("covariances", &band_covariances);
    module.def("project", &responses_pass<false>);
    module.def("subtract_responses", &responses_pass<true>);
    module.def("correlate_quarter_turns", &quarter_turns);
    module.def("detect_cohort", &detect_stations);
}
