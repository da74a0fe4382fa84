#include "apps/formats/byte_stream.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <zlib.h>

#include <array>
#include <clocale>
#include <map>

#include "apps/formats/input_copies.hpp"

namespace hotlu::formats {
namespace {

/// Unpacks one deflate stream after another, as `cat a.gz b.gz` and bgzip leave them.
class Inflater {
 public:
  Inflater(InputFile file, ByteSource packed, bool is_gzip)
      : file_(std::move(file)), packed_(std::move(packed)), name_(is_gzip ? "gzip" : "compressed") {
    if (inflateInit2(&zlib_, MAX_WBITS + (is_gzip ? 16 : 0)) != Z_OK) throw std::bad_alloc();
  }
  Inflater(const Inflater&) = delete;
  ~Inflater() { inflateEnd(&zlib_); }

  std::size_t read(std::span<char> bytes) {
    zlib_.next_out = reinterpret_cast<Bytef*>(bytes.data());
    zlib_.avail_out = static_cast<uInt>(bytes.size());
    while (zlib_.avail_out > 0 && (result_ == Z_OK || find_next_stream())) {
      has_input();  // Without input zlib may still hold output. If not, it reports Z_BUF_ERROR.
      result_ = inflate(&zlib_, Z_NO_FLUSH);
      if (result_ == Z_OK || result_ == Z_STREAM_END) continue;
      if (result_ == Z_MEM_ERROR) throw std::bad_alloc();
      if (result_ == Z_BUF_ERROR) file_.fail("the {} data is truncated", name_);
      file_.fail("the {} data is damaged ({})", name_, zlib_.msg ? zlib_.msg : "unknown cause");
    }
    return bytes.size() - zlib_.avail_out;
  }

 private:
  bool has_input() {
    if (zlib_.avail_in > 0) return true;
    zlib_.next_in = reinterpret_cast<Bytef*>(buffer_.data());
    zlib_.avail_in = static_cast<uInt>(packed_(buffer_));
    return zlib_.avail_in > 0;
  }

  /// Passes over zero padding, as gzip does. False at the end of the data.
  bool find_next_stream() {
    while (has_input() && *zlib_.next_in == 0) ++zlib_.next_in, --zlib_.avail_in;
    return zlib_.avail_in > 0 && inflateReset(&zlib_) == Z_OK;
  }

  InputFile file_;
  ByteSource packed_;
  std::string_view name_;
  z_stream zlib_{};
  std::array<char, 1 << 15> buffer_{};
  int result_ = Z_OK;
};

/// Limits data that is unpacked but not parsed, and so earns no credit in a ByteStream.
ByteSource limited(const InputFile& file, const ByteSource& unpacked) {
  return [=, position = Index{0}](std::span<char> bytes) mutable {
    const std::size_t count = unpacked(bytes);
    position += static_cast<Index>(count);
    if ((position - (Index{1} << 30)) / 256 <= file.size()) return count;
    file.fail(
        "the data expands beyond the limit of 1 GiB plus 256 times the size of the file; unpack it "
        "first");
  };
}

struct Compression {
  std::string_view name, magic;
  int (*enable)(archive*);
};

constexpr std::array<Compression, 7> compressions = {{
    {"gzip", "\x1f\x8b", nullptr},
    {"xz", "\xfd\x37zXZ", archive_read_support_filter_xz},
    {"bzip2", "BZh", archive_read_support_filter_bzip2},
    {"Zstandard", "\x28\xb5\x2f\xfd", archive_read_support_filter_zstd},
    {"Zstandard", "\x50\x2a\x4d\x18", archive_read_support_filter_zstd},  // As pzstd writes it.
    {"LZ4", "\x04\x22\x4d\x18", archive_read_support_filter_lz4},
    {"compress (.Z)", "\x1f\x9d", archive_read_support_filter_compress},
}};

/// Takes one layer of compression off `source`. Returns the name of that compression, or "".
std::string_view unpack(const InputFile& file, ByteSource& source);

/// libarchive's reader.
class Archive {
 public:
  /// Opens compressed data, which libarchive presents as a single entry.
  Archive(InputFile file, ByteSource packed, const Compression& compression)
      : file_(std::move(file)),
        what_(fmt::format("{} data", compression.name)),
        stream_(std::move(packed)) {
    compression.enable(archive_.get());
    archive_read_support_format_raw(archive_.get());
    archive_read_support_format_empty(archive_.get());
    open();
    at_end_ = next() == nullptr;
    // libarchive would pass on data with a damaged header as if it were not compressed.
    if (archive_filter_code(archive_.get(), 0) == ARCHIVE_FILTER_NONE) fail();
  }

  /// Opens a tar, zip or 7-Zip file.
  explicit Archive(const InputFile& file) : file_(file), what_("archive") {
    archive_read_support_format_tar(archive_.get());
    if (ByteSource content = stored_bytes(file); !unpack(file, content).empty()) {
      stream_ = limited(file, content);
    } else {
      archive_read_support_format_zip_seekable(archive_.get());
      archive_read_support_format_7zip(archive_.get());
      archive_read_set_seek_callback(archive_.get(), seek);
      archive_read_set_skip_callback(archive_.get(), [](archive*, void* self, la_int64_t count) {
        const Index before = static_cast<Archive*>(self)->offset_;
        return seek(nullptr, self, count, SEEK_CUR) - before;
      });
    }
    open();
  }

  /// The next entry, or null after the last.
  archive_entry* next() {
    // libarchive converts names to the locale's encoding, and drops names that do not convert.
    static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    const locale_t before = uselocale(utf8);
    archive_entry* entry = nullptr;
    const int result = archive_read_next_header(archive_.get(), &entry);
    uselocale(before);
    if (thrown_ || (result < ARCHIVE_OK && result != ARCHIVE_WARN)) fail();
    return result == ARCHIVE_EOF ? nullptr : entry;
  }

  /// Reads from the current entry.
  std::size_t read(std::span<char> bytes) {
    std::size_t done = 0;
    while (done < bytes.size() && !at_end_) {
      const la_ssize_t count = archive_read_data(archive_.get(), &bytes[done], bytes.size() - done);
      if (count < 0) fail();
      at_end_ = count == 0;
      done += static_cast<std::size_t>(count);
    }
    return done;
  }

  void verify_checksum() {
    if (stream_) skip(stream_, all_bytes);
  }

 private:
  void open() {
    if (archive_read_open(archive_.get(), this, nullptr, supply, nullptr) != ARCHIVE_OK) fail();
  }

  /// An exception must not pass through C, so this callback keeps exceptions for fail().
  static la_ssize_t supply(archive*, void* context, const void** bytes) {
    Archive& self = *static_cast<Archive*>(context);
    try {
      *bytes = self.buffer_.data();
      const auto count = static_cast<Index>(
          self.stream_ ? self.stream_(self.buffer_) : self.file_.read(self.offset_, self.buffer_));
      self.offset_ += count;
      return count;
    } catch (...) {
      self.thrown_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  }

  static la_int64_t seek(archive*, void* context, la_int64_t offset, int whence) {
    Archive& self = *static_cast<Archive*>(context);
    const Index size = self.file_.size();
    const Index from = whence == SEEK_SET ? 0 : whence == SEEK_CUR ? self.offset_ : size;
    return self.offset_ = from + std::clamp<Index>(offset, -from, size - from);
  }

  [[noreturn]] void fail() const {
    if (thrown_) std::rethrow_exception(thrown_);
    const char* error = archive_error_string(archive_.get());
    const std::string_view cause = error != nullptr ? error : "unknown cause";
    file_.fail("the {} is damaged, truncated or of an unknown kind ({})", what_,
               printable(cause.substr(0, cause.find('\n'))));
  }

  InputFile file_;
  std::string what_;
  ByteSource stream_;  ///< Null if libarchive reads the file itself, from offset_ on.
  Index offset_ = 0;
  std::array<char, 1 << 16> buffer_{};
  std::exception_ptr thrown_;
  bool at_end_ = false;
  std::unique_ptr<archive, int (*)(archive*)> archive_{archive_read_new(), archive_read_free};
};

std::string_view unpack(const InputFile& file, ByteSource& source) {
  const std::string head = take(source, 8);
  source = [unread = head, rest = std::move(source)](std::span<char> bytes) mutable {
    const std::size_t count = unread.copy(bytes.data(), bytes.size());
    unread.erase(0, count);
    return count + rest(bytes.subspan(count));
  };
  for (const Compression& compression : compressions) {
    if (!head.starts_with(compression.magic)) continue;
    if (compression.name == "gzip") {
      source = inflated(file, source, true);
    } else {
      source =
          std::bind_front(&Archive::read, std::make_shared<Archive>(file, source, compression));
    }
    return compression.name;
  }
  return "";
}

/// The bytes of file.member(), or of the whole file if it has no member set.
ByteSource packed_content(const InputFile& file) {
  if (!file.member()) return stored_bytes(file);
  const auto entries = std::make_shared<Archive>(file);
  for (Index index = 0; index <= *file.member(); ++index) {
    if (entries->next() == nullptr) file.fail("the file changed while it was in use");
  }
  return std::bind_front(&Archive::read, entries);
}

}  // namespace

ByteSource stored_bytes(const InputFile& file, Index offset, Index length) {
  return [=](std::span<char> bytes) mutable {
    const std::size_t count =
        file.read(offset, bytes.first(std::min(bytes.size(), static_cast<std::size_t>(length))));
    offset += static_cast<Index>(count);
    length -= static_cast<Index>(count);
    return count;
  };
}

ByteSource inflated(const InputFile& file, ByteSource packed, bool is_gzip) {
  return std::bind_front(&Inflater::read,
                         std::make_shared<Inflater>(file, std::move(packed), is_gzip));
}

std::string take(const ByteSource& source, Index count) {
  std::string bytes(static_cast<std::size_t>(count), '\0');
  bytes.resize(source(bytes));
  return bytes;
}

Index skip(const ByteSource& source, Index count) {
  std::array<char, 1 << 15> unused;
  Index done = 0;
  for (std::size_t got = unused.size(); got == unused.size(); done += static_cast<Index>(got)) {
    got = source({unused.data(), std::min(static_cast<std::size_t>(count - done), unused.size())});
  }
  return done;
}

ByteStream::ByteStream(const InputFile& file)
    : file_(file), source_(packed_content(file)), packing_(unpack(file, source_)) {
  if (file.member() && packing_.empty()) packing_ = "archive's";
}

std::string ByteStream::read(Index count) {
  std::string bytes = take(source_, count);
  allowance_ -= std::ssize(bytes);
  if (is_packed() && allowance_ < 0) {
    file_.fail("the {} data expands beyond the limit of {} MiB plus {} bytes for each number in it",
               packing_, free_unpacked_bytes >> 20, unpacked_bytes_per_number);
  }
  return bytes;
}

InputFile unpacked_copy(const InputFile& file) {
  SharedScratch copy("unpacked", false);
  const auto refusal = [&] {
    return Error(Status::refused,
                 fmt::format("cannot unpack {} in {}: {}", file.name(), copy.folder, last_error()));
  };
  if (!copy.file) throw refusal();
  unlink(copy.path.c_str());
  ByteSource content = packed_content(file);
  unpack(file, content);
  content = limited(file, content);
  std::string buffer(1 << 18, '\0');
  while (const std::size_t count = content(buffer)) {
    if (!write_all(copy.file, {buffer.data(), count})) throw refusal();
  }
  return file.with_content(std::move(copy.file));
}

std::vector<Member> list_members(const InputFile& file) {
  using Path = std::filesystem::path;
  constexpr Index max_members = 100'000;
  constexpr int max_link_hops = 8;
  Archive entries(file);
  std::vector<Member> members;
  std::map<Path, Index> indices;
  std::map<Path, Path> symbolic_links;
  for (Index index = 0; archive_entry* entry = entries.next(); ++index) {
    if (index == max_members) file.fail("the archive has more members than the limit of {}", index);
    const char* name = archive_entry_pathname(entry);
    if (name == nullptr) continue;
    const Path path = Path(name).lexically_normal();
    if (const char* target = archive_entry_hardlink(entry)) {
      const auto found = indices.find(Path(target).lexically_normal());
      if (found != indices.end()) members.push_back({name, indices[path] = found->second, true});
    } else if (const char* relative = archive_entry_symlink(entry)) {
      symbolic_links[path] = (path.parent_path() / relative).lexically_normal();
    } else if (archive_entry_filetype(entry) == AE_IFREG) {
      if (archive_entry_is_encrypted(entry) != 0) file.fail("is encrypted; unpack it first");
      members.push_back({name, indices[path] = index});
    }
  }
  entries.verify_checksum();
  for (auto [path, target] : symbolic_links) {
    for (int hops = 0; hops < max_link_hops && symbolic_links.contains(target); ++hops) {
      target = symbolic_links.at(target);
    }
    if (indices.contains(target)) members.push_back({path, indices.at(target), true});
  }
  return members;
}

}  // namespace hotlu::formats
