// The kernels of the defences, against other signals and against broken antennas.
#include <gnuradio/bstr/band.h>

#include "arrays.h"

using namespace gr::bstr;

namespace {

void medians(const Array& values, const Array& result)
{
    const Index rows = values.shape(0), columns = values.shape(1);
    require(rows > 0, "rows");
    median_power(in<Sample>(values, { rows, columns }), rows, columns, out<float>(result, { columns }));
}

// Subcarriers [first, end), into the same places of `result`.
void correct(const Array& spectrum,
             const Array& weights,
             const Array& holes,
             const Array& filter,
             const Array& result,
             Index first,
             Index end)
{
    const Index symbols = spectrum.shape(0), subcarriers = spectrum.shape(1);
    const Index antennas = spectrum.shape(2), count = holes.size();
    require(0 <= first && first <= end && end <= subcarriers, "subcarriers");
    const Correction correction{ subcarriers,
                                 antennas,
                                 count,
                                 in<Sample>(weights, { subcarriers, antennas }),
                                 indices(holes, { count }, antennas),
                                 in<Sample>(filter, { count, antennas }) };
    const Sample* source = in<Sample>(spectrum, { symbols, subcarriers, antennas });
    Sample* target = out<Sample>(result, { symbols, subcarriers, antennas });
    const Unlocked unlocked;
    correct_band(correction, source, symbols, first, end, target);
}

// Rows [first, end) of the samples, into the same columns of `beams`.
void project(const Array& samples, const Array& weights, const Array& beams, Index first, Index end)
{
    const Index count = samples.shape(0), antennas = samples.shape(1), rows = weights.shape(0);
    require(0 <= first && first <= end && end <= count, "rows");
    const Sample* source = in<Sample>(samples, { count, antennas }) + first * antennas;
    const Sample* weight = in<Sample>(weights, { rows, antennas });
    Sample* target = out<Sample>(beams, { rows, count }) + first;
    const Unlocked unlocked;
    project_samples(source, end - first, antennas, weight, rows, target, count);
}

void add_to_samples(const Array& signatures,
                    const Array& waveforms,
                    const Array& from,
                    const Array& to,
                    const Array& level,
                    Index first,
                    Index end)
{
    const Index count = from.shape(0), antennas = from.shape(1), rows = signatures.shape(0);
    require(0 <= first && first <= end && end <= count, "rows");
    const Stations stations{ rows,
                             in<Sample>(signatures, { rows, antennas }),
                             in<Sample>(waveforms, { rows, count }) + first,
                             count };
    const Sample* source = in<Sample>(from, { count, antennas }) + first * antennas;
    Sample* target = out<Sample>(to, { count, antennas }) + first * antennas;
    float* levels = out<float>(level, { count }) + first;
    const Unlocked unlocked;
    add_stations(stations, source, target, levels, end - first, antennas);
}

void transform_whole(const Array& values, bool inverse, const Array& result)
{
    const Index size = values.size();
    require(size > 0 && size % 256 == 0, "size");
    const Sample* source = in<Sample>(values, { size });
    Sample* target = out<Sample>(result, { size });
    const Unlocked unlocked;
    long_fft(source, size, inverse, target);
}

} // namespace

void bind_band(py::module_& module)
{
    module.def("median_power", &medians);
    module.def("correct_band", &correct);
    module.def("project_samples", &project);
    module.def("add_stations", &add_to_samples);
    module.def("long_fft", &transform_whole);
}
