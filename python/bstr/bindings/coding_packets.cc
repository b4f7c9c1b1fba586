// Checksums and log lines for a batch of packets.
#include <gnuradio/bstr/packets.h>

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>

namespace py = pybind11;

namespace gr::bstr::packets {
namespace {

template <typename T>
using column = py::array_t<T, py::array::c_style | py::array::forcecast>;

void require_rows(const py::array& rows, std::initializer_list<py::array> columns)
{
    for (const py::array& each : columns)
        if (rows.ndim() != 2 || each.ndim() != 1 || each.size() != rows.shape(0))
            throw py::value_error("give a table of bytes, and columns with as many rows");
}

column<uint32_t> checksums(const column<uint8_t>& rows, size_t size, const column<uint32_t>& starts)
{
    require_rows(rows, { starts });
    const size_t count = rows.shape(0), width = rows.shape(1);
    column<uint32_t> result(count);
    const uint8_t* data = rows.data();
    const uint32_t* start = starts.data();
    uint32_t* out = result.mutable_data();
    for (size_t row = 0; row < count; row++)
        out[row] = crc32(data + row * width, std::min(size, width), start[row]);
    return result;
}

py::bytes lines(const column<int64_t>& user,
                const column<int64_t>& sequence,
                int64_t frame,
                const column<bool>& last,
                const column<bool>& framed,
                const column<uint8_t>& payload,
                const column<size_t>& length,
                const std::vector<std::string>& more_by_user)
{
    require_rows(payload, { user, sequence, last, framed, length });
    const size_t count = payload.shape(0), width = payload.shape(1);
    const std::string nothing;
    std::string text;
    text.reserve(count * (2 * width + 128));
    for (size_t row = 0; row < count; row++) {
        const packet each{ user.data()[row],
                           sequence.data()[row],
                           frame,
                           last.data()[row],
                           framed.data()[row],
                           payload.data() + row * width,
                           std::min(length.data()[row], width) };
        const bool listed = size_t(each.user) < more_by_user.size();
        append_line(text, each, listed ? more_by_user[each.user] : nothing);
    }
    return py::bytes(text);
}

} // namespace
} // namespace gr::bstr::packets

void bind_packets(py::module_& module)
{
    module.def("checksums", &gr::bstr::packets::checksums);
    module.def("packet_lines", &gr::bstr::packets::lines);
}
