// What must hold for any bytes at all. A violation aborts, which libFuzzer reports.
#pragma once

#include <cstdint>
#include <string_view>

#include "apps/formats/reader.hpp"

namespace hotlu::formats::fuzz {

inline std::string_view as_text(const std::uint8_t* data, std::size_t size) {
  return {reinterpret_cast<const char*>(data), size};
}

void require(bool condition, const char* what);

/// A refusal is bad_input, and one printable line that starts with the file's name, "A".
void check_refusal(const Error& error);

using Opener = std::optional<Reader> (*)(const InputFile& file);

/// If `open` accepts the bytes, checks that the entries are finite and inside the matrix, that
/// every way to read the bytes agrees, and that the matrix survives being written and read again.
void check_matrix(std::string_view bytes, Opener open);

}  // namespace hotlu::formats::fuzz
