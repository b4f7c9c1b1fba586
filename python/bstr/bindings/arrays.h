// Checked access to NumPy arrays, which are never converted.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

namespace py = pybind11;

namespace gr::bstr {

using Array = py::array;
using Optional = std::optional<py::array>;
using Unlocked = py::gil_scoped_release;
using std::int32_t;
using std::int8_t;

inline void require(bool holds, const char* what)
{
    if (!holds)
        throw py::value_error(std::string("kernel argument: ") + what);
}

template <class Value>
const Value* in(const Array& array, std::initializer_list<Index> shape)
{
    require(py::isinstance<py::array_t<Value, Array::c_style>>(array), "wrong type or order");
    require(std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim()),
            "wrong shape");
    return static_cast<const Value*>(array.data());
}

template <class Value>
Value* out(const Array& array, std::initializer_list<Index> shape)
{
    require(array.writeable(), "read-only");
    return const_cast<Value*>(in<Value>(array, shape));
}

inline const int32_t*
indices(const Array& array, std::initializer_list<Index> shape, Index limit)
{
    const int32_t* values = in<int32_t>(array, shape);
    require(std::all_of(values, values + array.size(), [=](Index i) { return 0 <= i && i < limit; }),
            "index out of range");
    return values;
}

} // namespace gr::bstr
