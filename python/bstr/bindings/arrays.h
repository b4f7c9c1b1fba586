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

// Tiles may have spare rows between them.
inline TiledBeams tiled(const Array& beams)
{
    require(py::isinstance<py::array_t<float>>(beams) && beams.ndim() == 5 && beams.writeable(), "beams");
    const Index symbols = beams.shape(0), tiles = beams.shape(1), rows = beams.shape(2);
    const Index row = sizeof(float) * tile_floats;
    const Index pitch = tiles > 1 ? beams.strides(1) / row : symbols > 1 ? beams.strides(0) / row : rows;
    const Index shape[] = { symbols, tiles, rows, 2, tile_width };
    const Index strides[] = { tiles * pitch * row, pitch * row, row, row / 2, sizeof(float) };
    for (int axis = 0; axis < 5; ++axis)
        require(beams.shape(axis) == shape[axis] && pitch >= rows &&
                    (shape[axis] < 2 || !beams.size() || beams.strides(axis) == strides[axis]),
                "beams");
    return { static_cast<float*>(const_cast<void*>(beams.data())), symbols, tiles, rows, pitch };
}

} // namespace gr::bstr
