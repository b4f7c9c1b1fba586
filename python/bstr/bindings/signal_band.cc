// The kernels of the defences and the synchroniser.
#include <gnuradio/bstr/statistics.h>

#include "arrays.h"

using namespace gr::bstr;

namespace {

void medians(const Array& values, const Array& result)
{
    const Index rows = values.shape(0), columns = values.shape(1);
    require(rows > 0, "rows");
    median_power(in<Sample>(values, { rows, columns }), rows, columns, out<float>(result, { columns }));
}

} // namespace

void bind_band(py::module_& module)
{
    module.def("median_power", &medians);
}
