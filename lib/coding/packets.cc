#include <gnuradio/bstr/packets.h>

#include <array>

namespace gr::bstr::packets {
namespace {

constexpr int bytes_at_once = 8;

// Entry [n][b] is what the byte b adds to the remainder when n more bytes follow it.
constexpr auto remainders = [] {
    std::array<std::array<uint32_t, 256>, bytes_at_once> table{};
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (auto& later : table) {
            for (int bit = 0; bit < 8; bit++)
                remainder = (remainder >> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
            later[byte] = remainder;
        }
    }
    return table;
}();

char hexadecimal(uint8_t digit) { return char(digit + (digit < 10 ? '0' : 'a' - 10)); }

} // namespace

uint32_t crc32(const uint8_t* data, size_t size, uint32_t start)
{
    uint32_t remainder = ~start;
    for (; size >= bytes_at_once; size -= bytes_at_once) {
        uint32_t next = 0;
        for (int later = bytes_at_once - 1; later >= 0; later--, remainder >>= 8)
            next ^= remainders[later][uint8_t(*data++ ^ remainder)];
        remainder = next;
    }
    while (size--)
        remainder = (remainder >> 8) ^ remainders[0][uint8_t(*data++ ^ remainder)];
    return ~remainder;
}

void append_line(std::string& text, const packet& each, const std::string& more)
{
    text.append("{\"user\": ").append(std::to_string(each.user));
    text.append(", \"sequence\": ").append(std::to_string(each.sequence));
    text.append(", \"frame\": ").append(std::to_string(each.frame));
    text.append(each.last ? ", \"last\": true, " : ", \"last\": false, ");
    text.append(each.framed ? "\"framed\": true, " : "").append(more).append("\"payload\": \"");
    const uint8_t* const payload = each.payload;
    const size_t length = each.length;
    text.resize(text.size() + 2 * length);
    char* const digits = text.data() + text.size() - 2 * length;
    for (size_t byte = 0; byte < length; byte++) {
        digits[2 * byte] = hexadecimal(payload[byte] >> 4);
        digits[2 * byte + 1] = hexadecimal(payload[byte] & 15);
    }
    text.append("\"}\n");
}

} // namespace gr::bstr::packets
