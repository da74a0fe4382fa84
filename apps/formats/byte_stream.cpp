#include "apps/formats/byte_stream.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>

namespace hotlu::formats {
namespace {

Unpacked content_of(const InputFile& file) {
  return unpack(file, file.member() ? member_bytes(file) : stored_bytes(file));
}

}  // namespace

ByteStream::ByteStream(const InputFile& file) : file_(file), content_(content_of(file)) {
  if (file.member() && content_.packing.empty()) content_.packing = "archive's";
}

std::size_t ByteStream::read(std::span<char> bytes) {
  const std::size_t count = content_.bytes->read(bytes);
  position_ += static_cast<Index>(count);
  if (is_packed() && position_ > allowance_) {
    file_.fail(fmt::format(
        "the {} data expands beyond the limit of {} MiB plus {} bytes for each number in it",
        content_.packing, free_unpacked_bytes >> 20, unpacked_bytes_per_number));
  }
  return count;
}

std::string ByteStream::read(std::size_t count) {
  std::string bytes(count, '\0');
  bytes.resize(read(bytes));
  return bytes;
}

InputFile unpacked_copy(const InputFile& file) {
  const std::string directory = temporary_directory();
  const auto refusal = [&] {
    const std::string cause = last_error();
    return Error(Status::refused,
                 fmt::format("cannot unpack {} in {}: {}", file.name(), directory, cause));
  };
  std::string path = directory + "/.hotlu-input-XXXXXX";
  const auto copy = std::make_shared<Descriptor>(mkostemp(path.data(), O_CLOEXEC));
  if (!*copy) throw refusal();
  unlink(path.c_str());

  const Source content = limited(file, content_of(file).bytes);
  std::string buffer(1 << 18, '\0');
  while (const std::size_t count = content->read(buffer)) {
    if (!write_all(*copy, {buffer.data(), count})) throw refusal();
  }
  return file.with_content(copy);
}

}  // namespace hotlu::formats
