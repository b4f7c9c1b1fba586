// The channel estimator's kernels.
#include <gnuradio/bstr/fans.h>
#include <gnuradio/bstr/paths.h>

#include "arrays.h"

#include <cmath>

using namespace gr::bstr;

namespace {

using Gain = std::complex<double>;

// `source` is a phy.estimation.path_fit.PathFit, or the like.
struct Fit {
    PathModel model{};
    Index users, count;
    const int32_t* user;
    double *position, *phase;
    Gain* gain;

    explicit Fit(const py::object& source)
    {
        const Array symbols = source.attr("symbols"), table = source.attr("table");
        model.residual = tiled(source.attr("residual"));
        const TiledBeams& beams = model.residual;
        users = symbols.shape(0);
        model.symbols = in<Sample>(symbols, { users, beams.symbols, beams.subcarriers() });
        model.reach = source.attr("reach").cast<double>();
        model.row_step = source.attr("row_step").cast<double>();
        model.wrap_sign = source.attr("wrap_sign").cast<float>();
        model.squint = source.attr("squint").cast<double>();
        model.fractions = table.shape(0) - 1;
        model.taps = table.shape(2);
        model.table = in<float>(table, { model.fractions + 1, 2, model.taps });
        count = py::len(source.attr("user"));
        user = indices(source.attr("user"), { count }, users);
        position = out<double>(source.attr("position"), { count });
        phase = out<double>(source.attr("phase"), { count });
        gain = out<Gain>(source.attr("gain"), { count, beams.symbols });
        require(model.taps <= beams.beams && model.squint >= 0, "taps");
        require(model.row_step >= 1, "row_step");
        require(model.reach * (1 + model.squint) < 2 * beams.beams * model.row_step, "reach");
        for (Index p = 0; p < count; ++p)
            require(std::abs(position[p]) <= model.reach, "position");
    }

    // Calls work on each run of paths that belong to one user.
    template <class Work>
    void for_each_user(const double* least_power, const double* energy, Work work) const
    {
        const Index symbols = model.residual.symbols;
        const Unlocked unlocked;
        for (Index p = 0, end = 0; p < count; p = end) {
            while (end < count && user[end] == user[p])
                ++end;
            work(UserPaths{ user[p],
                            end - p,
                            position + p,
                            phase + p,
                            gain + p * symbols,
                            least_power ? least_power + p : nullptr,
                            energy ? energy + user[p] * symbols : nullptr });
        }
    }
};

void subtract(const py::object& source)
{
    const Fit fit(source);
    fit.for_each_user({}, {}, [&](const UserPaths& paths) { subtract_paths(fit.model, paths); });
}

void refine(const py::object& source, const Array& least_power, const Array& energy, bool move)
{
    const Fit fit(source);
    fit.for_each_user(in<double>(least_power, { fit.count }),
                      in<double>(energy, { fit.users, fit.model.residual.symbols }),
                      [&](const UserPaths& paths) { refine_paths(fit.model, paths, move); });
}

void correlate(const py::object& source, const Array& chosen, const Array& result)
{
    const Fit fit(source);
    const Index count = chosen.size(), symbols = fit.model.residual.symbols;
    const int32_t* path = indices(chosen, { count }, fit.count);
    Gain* target = out<Gain>(result, { count, symbols, 2 });
    const Unlocked unlocked;
    for (const int32_t* p = path; p < path + count; ++p, target += 2 * symbols)
        correlate_path(fit.model, fit.user[*p], fit.position[*p], fit.phase[*p], target);
}

void search(const py::object& source,
            const Array& pairs,
            const Array& symbols,
            Index fft_size,
            Index first_bin,
            const Array& result)
{
    const Fit fit(source);
    const TiledBeams& beams = fit.model.residual;
    const Index count = pairs.shape(0), used = symbols.size();
    const int32_t* pair = indices(pairs, { count, 2 }, std::max(beams.beams, fit.users));
    for (Index i = 0; i < count; ++i)
        require(pair[2 * i] < beams.beams && pair[2 * i + 1] < fit.users, "pair");
    require(fft_size % 32 == 0 && fft_size >= beams.subcarriers(), "fft_size");
    const int32_t* symbol = indices(symbols, { used }, beams.symbols);
    float* target = out<float>(result, { count, 2 });
    const Unlocked unlocked;
    search_delays(fit.model, pair, count, symbol, used, fft_size, first_bin, target);
}

// Each run of rays that belong to one user is a fan.
void fit_fans(const Array& users,
              const Array& positions,
              const Array& phases,
              const Array& loadings,
              const Array& correlations,
              Index antennas,
              const Array& gains)
{
    const Index count = users.size(), symbols = gains.shape(1);
    const int32_t* user = in<int32_t>(users, { count });
    const double *position = in<double>(positions, { count }), *phase = in<double>(phases, { count });
    const double* loading = in<double>(loadings, { count });
    const Gain* seen = in<Gain>(correlations, { count, symbols });
    Gain* gain = out<Gain>(gains, { count, symbols });
    const Unlocked unlocked;
    for (Index r = 0, end = 0; r < count && symbols; r = end) {
        while (end < count && user[end] == user[r])
            ++end;
        const Index at = r * symbols;
        fit_fan({ end - r, symbols, antennas, position + r, phase + r, loading + r, seen + at, gain + at });
    }
}

void power(const Array& beams, float scale, const Array& result)
{
    const TiledBeams source = tiled(beams);
    float* target = out<float>(result, { source.beams, source.subcarriers() });
    const Unlocked unlocked;
    beam_power(source, scale, target);
}

} // namespace

void bind_paths(py::module_& module)
{
    module.def("subtract_paths", &subtract);
    module.def("refine_paths", &refine);
    module.def("correlate_paths", &correlate);
    module.def("search_delays", &search);
    module.def("fit_fans", &fit_fans);
    module.def("beam_power", &power);
}
