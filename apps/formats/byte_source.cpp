#include "apps/formats/byte_source.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <algorithm>
#include <array>

namespace hotlu::formats {
namespace {

class FileSource final : public ByteSource {
 public:
  FileSource(const InputFile& file, Index offset, Index length)
      : file_(file), offset_(offset), left_(length) {}

  std::size_t read(std::span<char> bytes) override {
    const std::size_t count =
        file_.read(offset_, bytes.first(std::min(bytes.size(), static_cast<std::size_t>(left_))));
    offset_ += static_cast<Index>(count);
    left_ -= static_cast<Index>(count);
    return count;
  }

 private:
  const InputFile& file_;
  Index offset_;
  Index left_;
};

/// Unpacks one member after another, as `cat a.gz b.gz` and bgzip leave them.
class Inflater final : public ByteSource {
 public:
  Inflater(const InputFile& file, Source packed, Deflate wrapper)
      : file_(file),
        packed_(std::move(packed)),
        name_(wrapper == Deflate::gzip ? "gzip" : "compressed") {
    const int window_bits = MAX_WBITS + (wrapper == Deflate::gzip ? 16 : 0);
    if (inflateInit2(&zlib_, window_bits) != Z_OK) throw std::bad_alloc();
  }
  ~Inflater() override { inflateEnd(&zlib_); }

  std::size_t read(std::span<char> bytes) override {
    zlib_.next_out = reinterpret_cast<Bytef*>(bytes.data());
    zlib_.avail_out = static_cast<uInt>(bytes.size());
    while (zlib_.avail_out > 0 && (in_member_ || find_member())) {
      has_input();  // With none, zlib may still hold output; if not, it reports Z_BUF_ERROR.
      switch (inflate(&zlib_, Z_NO_FLUSH)) {
        case Z_OK: break;
        case Z_STREAM_END: in_member_ = false; break;
        case Z_BUF_ERROR: file_.fail(fmt::format("the {} data is truncated", name_));
        case Z_MEM_ERROR: throw std::bad_alloc();
        default:
          file_.fail(fmt::format("the {} data is damaged ({})", name_,
                                 zlib_.msg != nullptr ? zlib_.msg : "unknown cause"));
      }
    }
    return bytes.size() - zlib_.avail_out;
  }

 private:
  bool has_input() {
    if (zlib_.avail_in == 0) {
      zlib_.next_in = reinterpret_cast<Bytef*>(buffer_.data());
      zlib_.avail_in = static_cast<uInt>(packed_->read(buffer_));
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
  Source packed_;
  std::string_view name_;
  z_stream zlib_{};
  std::array<char, 1 << 15> buffer_{};
  bool in_member_ = true;
};

class LimitedSource final : public ByteSource {
 public:
  LimitedSource(const InputFile& file, Source unpacked)
      : file_(file), unpacked_(std::move(unpacked)) {}

  std::size_t read(std::span<char> bytes) override {
    constexpr Index free_bytes = Index{1} << 30;
    constexpr Index ratio = 256;
    const std::size_t count = unpacked_->read(bytes);
    position_ += static_cast<Index>(count);
    if ((position_ - free_bytes) / ratio > file_.size()) {
      file_.fail(
          fmt::format("the data expands beyond the limit of {} GiB plus {} times the size of the "
                      "file; unpack it first",
                      free_bytes >> 30, ratio));
    }
    return count;
  }

 private:
  const InputFile& file_;
  Source unpacked_;
  Index position_ = 0;
};

}  // namespace

Index ByteSource::skip(Index count) {
  std::array<char, 1 << 15> unused;
  Index done = 0;
  while (done < count) {
    const Index wanted = std::min(count - done, std::ssize(unused));
    const auto got = static_cast<Index>(read({unused.data(), static_cast<std::size_t>(wanted)}));
    done += got;
    if (got < wanted) break;
  }
  return done;
}

Source stored_bytes(const InputFile& file, Index offset, Index length) {
  return std::make_unique<FileSource>(file, offset, length);
}

Source inflated(const InputFile& file, Source packed, Deflate wrapper) {
  return std::make_unique<Inflater>(file, std::move(packed), wrapper);
}

Source limited(const InputFile& file, Source unpacked) {
  return std::make_unique<LimitedSource>(file, std::move(unpacked));
}

}  // namespace hotlu::formats
