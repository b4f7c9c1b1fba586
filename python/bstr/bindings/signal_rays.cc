// The non-uniform FFT of rough wavefronts.
#include <gnuradio/bstr/rays.h>

#include "arrays.h"

#include <cmath>

using namespace gr::bstr;

namespace {

// `source` is what phy.estimation.rays._model gives.
Rays rays_of(const py::object& source)
{
    const Array sent = source.attr("sent"), table = source.attr("table"), window = source.attr("window");
    const Index users = sent.shape(0), symbols = sent.shape(1), subcarriers = sent.shape(2);
    const Index count = py::len(source.attr("user")), grid = source.attr("grid").cast<Index>();
    const Rays rays{ count,
                     symbols,
                     subcarriers,
                     indices(source.attr("user"), { count }, users),
                     in<double>(source.attr("position"), { count }),
                     in<double>(source.attr("phase"), { count }),
                     out<std::complex<double>>(source.attr("gain"), { count, symbols }),
                     in<Sample>(sent, { users, symbols, subcarriers }),
                     source.attr("squint").cast<double>(),
                     { in<float>(window, { window.size() }), window.size(), grid, -(grid / 2), grid },
                     in<float>(table, { table.shape(0), ray_taps }),
                     table.shape(0) - 1 };
    require(subcarriers % tile_width == 0 && grid >= std::max<Index>(window.size(), ray_taps), "grid");
    require(0 <= rays.squint && rays.squint < 1, "squint");
    for (Index r = 0; r < count; ++r)
        require(std::abs(rays.position[r]) * (1 + rays.squint) < 2 * grid, "position");
    return rays;
}

void take_off(const py::object& source, const Array& spectrum, const Array& which, const Array& result)
{
    const Rays rays = rays_of(source);
    const Index rows = spectrum.shape(0), antennas = rays.beams.antennas;
    const Sample* given = in<Sample>(spectrum, { rows, rays.subcarriers, antennas });
    const int32_t* symbol = indices(which, { rays.symbols }, rows);
    Sample* target = out<Sample>(result, { rays.symbols, rays.subcarriers, antennas });
    const Unlocked unlocked;
    subtract_rays(rays, given, symbol, target);
}

void match_rays(const py::object& source, const Array& residual)
{
    const Rays rays = rays_of(source);
    const Sample* given = in<Sample>(residual, { rays.symbols, rays.subcarriers, rays.beams.antennas });
    const Unlocked unlocked;
    correlate_rays(rays, given);
}

} // namespace

void bind_rays(py::module_& module)
{
    module.def("subtract_rays", &take_off);
    module.def("correlate_rays", &match_rays);
}
