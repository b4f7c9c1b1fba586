// The planning of the detector's groups.
#include <gnuradio/bstr/leakage.h>

#include "arrays.h"

using namespace gr::bstr;

namespace {

void choose(const Array& signatures,
            const Array& rows,
            const Array& whitening,
            const Array& power,
            const Array& user,
            const Array& members,
            const Array& tolerated,
            double stray,
            const Array& kept,
            const Array& ignored)
{
    const Index paths = power.size(), count = rows.size(), rank = whitening.shape(1), own = members.size();
    const Leakage leakage{ paths,
                           signatures.shape(1),
                           count,
                           rank,
                           own,
                           in<float>(signatures, { paths, signatures.shape(1) }),
                           indices(rows, { count }, signatures.shape(1)),
                           in<double>(whitening, { count, rank }),
                           in<double>(power, { paths }),
                           in<int32_t>(user, { paths }),
                           in<int32_t>(members, { own }),
                           in<double>(tolerated, { own }),
                           stray };
    choose_paths(leakage, out<bool>(kept, { paths }), out<double>(ignored, { own }));
}

} // namespace

void bind_leakage(py::module_& module) { module.def("choose_paths", &choose); }
