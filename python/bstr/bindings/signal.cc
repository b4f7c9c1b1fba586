// The array kernels. Arrays are never converted, and every shape and index is checked here.
#include <gnuradio/bstr/demapper.h>
#include <gnuradio/bstr/detector.h>
#include <gnuradio/bstr/transforms.h>

#include "arrays.h"

#include <algorithm>

using namespace gr::bstr;

namespace {

Index copy(const Array& from, const Array& to, const Array& level)
{
    const Index count = from.shape(0), antennas = from.shape(1);
    const Sample* source = in<Sample>(from, { count, antennas });
    Sample* target = out<Sample>(to, { count, antennas });
    float* levels = out<float>(level, { count });
    const Unlocked unlocked;
    return copy_samples(source, target, levels, count, antennas);
}

void demodulate(const Array& samples,
                const Array& starts,
                const Array& rotation,
                const Optional& weights,
                const Array& spectrum,
                const Array& subcarrier_power)
{
    const Index symbols = spectrum.shape(0), width = spectrum.shape(1), antennas = spectrum.shape(2);
    const Index size = rotation.shape(1);
    require(size % 16 == 0 && width % 16 == 0 && width <= size, "sizes");
    const Sample* source = in<Sample>(samples, { samples.shape(0), antennas });
    const int32_t* start = indices(starts, { symbols }, samples.shape(0) - size + 1);
    const Sample* turn = in<Sample>(rotation, { symbols, size });
    const Sample* weight = weights ? in<Sample>(*weights, { width, antennas }) : nullptr;
    Sample* target = out<Sample>(spectrum, { symbols, width, antennas });
    float* by_subcarrier = out<float>(subcarrier_power, { symbols, width });
    const Unlocked unlocked;
    for (Index t = 0; t < symbols; ++t)
        demodulate_symbol(source + start[t] * antennas,
                          turn + t * size,
                          weight,
                          size,
                          width,
                          antennas,
                          target + t * width * antennas,
                          by_subcarrier + t * width);
}

void to_beams(const Array& spectrum,
              const Array& symbols,
              const Array& window,
              Index grid,
              Index first_beam,
              const Array& beams)
{
    const TiledBeams target = tiled(beams);
    const Index antennas = window.size(), width = target.subcarriers();
    require(grid >= antennas && grid >= target.beams, "grid");
    const Sample* source = in<Sample>(spectrum, { spectrum.shape(0), width, antennas });
    const int32_t* symbol = indices(symbols, { target.symbols }, spectrum.shape(0));
    const float* taps = in<float>(window, { antennas });
    const Unlocked unlocked;
    transform_beams(source, symbol, { taps, antennas, grid, first_beam, target.beams }, target);
}

// Demaps into `extrinsic` if it is given, and otherwise maps `prior` into `beliefs`.
void soft_symbols(const Array& rotations,
                  int bits,
                  Index codewords,
                  const Array& users,
                  const Array& beliefs,
                  const Optional& prior,
                  const Optional& extrinsic)
{
    Interleaver map{ rotations.shape(0), codewords, rotations.shape(1), beliefs.shape(2), bits, {} };
    require(bits == 2 || bits == 4 || bits == 6, "bits");
    require(map.elements % 16 == 0 && map.rows * codewords <= map.elements, "elements");
    map.rotations = indices(rotations, { map.users, map.rows }, codewords);
    const Index count = users.size(), length = bits * map.rows, words = map.users * codewords;
    const int32_t* user = indices(users, { count }, map.users);
    float* symbols = out<float>(beliefs, { map.users, 3, map.elements });
    const int8_t* priors = prior ? in<int8_t>(*prior, { length, words }) : nullptr;
    int8_t* llr = extrinsic ? out<int8_t>(*extrinsic, { length, words }) : nullptr;
    const Unlocked unlocked;
    for (Index i = 0; i < count; ++i)
        if (llr)
            soft_demap(map, user[i], symbols, priors, llr);
        else
            soft_map(map, user[i], priors, symbols);
}

// `source` is a phy.detection.groups.Group, which keeps the arrays alive.
Group group_of(const py::handle& source, const TiledBeams& beams, Index all_users)
{
    const auto part = [&](const char* name) {
        require(py::isinstance<Array>(source.attr(name)), name);
        return Array(source.attr(name));
    };
    Group group{};
    group.rows = part("rows").size();
    group.paths = part("slope").size();
    group.users = part("users").size();
    group.own = part("own_noise").shape(0);
    group.rank = source.attr("rank").cast<Index>();
    group.among_beams = source.attr("among_beams").cast<bool>();
    require(group.rank || !group.among_beams, "rank");
    group.band_tiles = source.attr("band_tiles").cast<Index>();
    require(group.own <= group.users && group.rank >= 0 && group.band_tiles > 0, "sizes");
    const Index bands = (beams.tiles + group.band_tiles - 1) / group.band_tiles;
    const Index outputs = group.rank ? group.rank : group.paths;
    group.row = indices(part("rows"), { group.rows }, beams.beams);
    group.user = indices(part("users"), { group.users }, all_users);
    const int32_t* first = indices(part("first_path"), { group.users + 1 }, group.paths + 1);
    require(first[0] == 0 && std::is_sorted(first, first + group.users + 1, std::less_equal<>()),
            "every user needs a path");
    group.first_path = first;
    group.gain = in<Sample>(part("gain"), { beams.symbols, group.paths });
    if (!source.attr("factor").is_none())
        group.factor = in<Sample>(part("factor"), { beams.symbols, group.users });
    group.slope = in<double>(part("slope"), { group.paths });
    group.filter = in<float>(part("filter"), { bands, group.rows, outputs });
    group.coupling = in<float>(part("coupling"), { bands, group.paths, outputs });
    group.noise = in<float>(part("noise"), { beams.subcarriers() });
    group.own_noise = in<float>(part("own_noise"), { group.own, beams.symbols });
    if (!source.attr("statistics").is_none()) {
        const Index elements = beams.symbols * beams.subcarriers();
        group.statistics = out<float>(part("statistics"), { elements, statistics_size(group) });
        group.statistics_ready = source.attr("statistics_ready").cast<bool>();
        require(std::uintptr_t(group.statistics) % 64 == 0 && !group.among_beams, "statistics");
    }
    return group;
}

// `beams` is tiled, or a phy.transforms.beams.PendingBeams, which keeps the arrays alive.
Pass pass_over(const py::object& beams)
{
    Pass pass{};
    if (py::isinstance<Array>(beams)) {
        pass.beams = tiled(beams);
        return pass;
    }
    const py::object basis = beams.attr("basis");
    const auto number = [&](const char* name) { return basis.attr(name).cast<Index>(); };
    const Array spectrum = beams.attr("spectrum"), symbols = beams.attr("symbols");
    const Index antennas = number("antennas"), tiles = spectrum.shape(1) / tile_width;
    const float* window = in<float>(basis.attr("single_taps"), { antennas });
    pass.grid = { window, antennas, number("grid"), number("first"), number("count") };
    require(pass.grid.grid >= antennas && pass.grid.grid >= pass.grid.count, "grid");
    pass.beams = { nullptr, symbols.size(), tiles, pass.grid.count };
    pass.spectrum = in<Sample>(spectrum, { spectrum.shape(0), tiles * tile_width, antennas });
    pass.symbols = indices(symbols, { symbols.size() }, spectrum.shape(0));
    return pass;
}

void detect(const py::list& groups,
            const py::object& beams,
            const Optional& rotation,
            const Optional& prior,
            const Array& extrinsic,
            Index first_tile,
            Index end_tile)
{
    Pass pass = pass_over(beams);
    require(0 <= first_tile && end_tile <= pass.beams.tiles, "tiles");
    const Index users = extrinsic.shape(0), elements = pass.beams.symbols * pass.beams.subcarriers();
    if (rotation)
        pass.rotation = in<Sample>(*rotation, { pass.beams.symbols, pass.beams.subcarriers() });
    pass.prior = prior ? in<float>(*prior, { users, 3, elements }) : nullptr;
    pass.extrinsic = out<float>(extrinsic, { users, 3, elements });
    std::vector<Group> work;
    for (const py::handle& source : groups)
        work.push_back(group_of(source, pass.beams, users));
    const Unlocked unlocked;
    detect_groups(work, pass, first_tile, end_tile);
}

} // namespace

void bind_paths(py::module_& module);
void bind_rays(py::module_& module);
void bind_band(py::module_& module);
void bind_cohorts(py::module_& module);
void bind_leakage(py::module_& module);
void bind_pages(py::module_& module);

void bind_kernels(py::module_& module)
{
    bind_paths(module);
    bind_rays(module);
    bind_band(module);
    bind_cohorts(module);
    bind_leakage(module);
    bind_pages(module);
    module.def("copy_samples", &copy);
    module.def("demodulate", &demodulate);
    module.def("transform_beams", &to_beams);
    module.def("soft_symbols", &soft_symbols);
    module.def("detect", &detect);
}
