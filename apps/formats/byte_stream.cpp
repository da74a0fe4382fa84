#include "apps/formats/byte_stream.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <array>

namespace hotlu::formats {

bool is_gzip(const InputFile& file) {
  std::array<char, 2> magic{};
  file.read(0, magic);
  return magic == std::array{'\x1f', '\x8b'};
}

/// Unpacks one gzip member after another, as `cat a.gz b.gz` and bgzip leave them.
class ByteStream::Inflater {
 public:
  explicit Inflater(const InputFile& file) : file_(file) {
    constexpr int gzip_wrapper = 16;
    if (inflateInit2(&zlib_, MAX_WBITS + gzip_wrapper) != Z_OK) throw std::bad_alloc();
  }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;
  ~Inflater() { inflateEnd(&zlib_); }

  std::size_t read(std::span<char> bytes) {
    zlib_.next_out = reinterpret_cast<Bytef*>(bytes.data());
    zlib_.avail_out = static_cast<uInt>(bytes.size());
    while (zlib_.avail_out > 0 && (in_member_ || find_member())) {
      has_input();  // With none, zlib may still hold output; if not, it reports Z_BUF_ERROR.
      switch (inflate(&zlib_, Z_NO_FLUSH)) {
        case Z_OK: break;
        case Z_STREAM_END: in_member_ = false; break;
        case Z_BUF_ERROR: file_.fail("the gzip data is truncated");
        case Z_MEM_ERROR: throw std::bad_alloc();
        default:
          file_.fail(fmt::format("the gzip data is damaged ({})",
                                 zlib_.msg != nullptr ? zlib_.msg : "unknown cause"));
      }
    }
    return bytes.size() - zlib_.avail_out;
  }

 private:
  bool has_input() {
    if (zlib_.avail_in == 0) {
      zlib_.next_in = reinterpret_cast<Bytef*>(packed_.data());
      zlib_.avail_in = static_cast<uInt>(file_.read(offset_, packed_));
      offset_ += zlib_.avail_in;
    }
    return zlib_.avail_in > 0;
  }

  /// Passes over zero padding, as gzip does. False at the end of the file.
  bool find_member() {
    for (; has_input(); ++zlib_.next_in, --zlib_.avail_in) {
      if (*zlib_.next_in != 0) {
        inflateReset(&zlib_);
        return in_member_ = true;
      }
    }
    return false;
  }

  const InputFile& file_;
  z_stream zlib_{};
  std::array<char, 1 << 15> packed_{};
  Index offset_ = 0;
  bool in_member_ = true;
};

ByteStream::ByteStream(const InputFile& file)
    : file_(file), inflater_(is_gzip(file) ? std::make_unique<Inflater>(file) : nullptr) {}

ByteStream::~ByteStream() = default;

std::size_t ByteStream::read(std::span<char> bytes) {
  const std::size_t count = inflater_ ? inflater_->read(bytes) : file_.read(position_, bytes);
  position_ += static_cast<Index>(count);
  if (inflater_ && position_ > allowance_) {
    file_.fail(
        fmt::format("the gzip data expands beyond the limit of {} MiB plus {} bytes for each "
                    "number in it",
                    gzip_free_bytes >> 20, gzip_bytes_per_number));
  }
  return count;
}

std::string ByteStream::read(std::size_t count) {
  std::string bytes(count, '\0');
  bytes.resize(read(bytes));
  return bytes;
}

}  // namespace hotlu::formats
