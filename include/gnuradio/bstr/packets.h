// What is done to every packet: its checksum, and its line in a log.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace gr::bstr::packets {

// zlib's crc32(data, start).
uint32_t crc32(const uint8_t* data, size_t size, uint32_t start);

struct packet {
    int64_t user, sequence, frame;
    bool last, framed;
    const uint8_t* payload;
    size_t length;
};

// Appends a JSON object and a newline. `more` is further fields, each ending in ", ".
void append_line(std::string& text, const packet& each, const std::string& more);

} // namespace gr::bstr::packets
