// Fetches fresh pages ahead of their use.
#include "arrays.h"

namespace gr::bstr {
namespace {

// Changes no byte, even one that another thread is writing. Backwards, to meet that thread once.
void touch_pages(const std::vector<Array>& buffers)
{
    constexpr Index page = 4096;
    std::vector<std::pair<uint8_t*, Index>> stretches;
    for (const Array& buffer : buffers)
        stretches.emplace_back(out<uint8_t>(buffer, { buffer.size() }), buffer.size());
    const Unlocked unlocked;
    for (const auto& [start, size] : stretches)
        for (Index place = size - 1; place >= 0; place -= page) {
            uint8_t fresh = 0;
            __atomic_compare_exchange_n(
                start + place, &fresh, 0, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
        }
}

} // namespace
} // namespace gr::bstr

void bind_pages(py::module_& module) { module.def("touch_pages", &gr::bstr::touch_pages); }
