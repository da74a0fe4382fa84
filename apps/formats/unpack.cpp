#include "apps/formats/unpack.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <clocale>
#include <cstdio>
#include <exception>
#include <filesystem>
#include <map>

#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

namespace fs = std::filesystem;

constexpr Index max_members = 100'000;
constexpr int max_link_hops = 8;

struct Compression {
  std::string_view name;
  std::string_view magic;
  int (*enable)(archive*);
};

constexpr std::array<Compression, 6> compressions = {{
    {"xz", "\xfd\x37zXZ", archive_read_support_filter_xz},
    {"bzip2", "BZh", archive_read_support_filter_bzip2},
    {"Zstandard", "\x28\xb5\x2f\xfd", archive_read_support_filter_zstd},
    {"Zstandard", "\x50\x2a\x4d\x18", archive_read_support_filter_zstd},  // As pzstd writes it.
    {"LZ4", "\x04\x22\x4d\x18", archive_read_support_filter_lz4},
    {"compress (.Z)", "\x1f\x9d", archive_read_support_filter_compress},
}};

/// A source whose first bytes can be looked at before they are read.
class PeekedSource final : public ByteSource {
 public:
  explicit PeekedSource(Source rest) : rest_(std::move(rest)), head_(8, '\0') {
    head_.resize(rest_->read(head_));
  }

  std::string_view head() const { return head_; }

  std::size_t read(std::span<char> bytes) override {
    const std::size_t count = head_.copy(bytes.data(), bytes.size());
    head_.erase(0, count);
    return count + rest_->read(bytes.subspan(count));
  }

 private:
  Source rest_;
  std::string head_;
};

/// libarchive's reader. As a source, it gives the bytes of the current entry.
class ArchiveSource final : public ByteSource {
 public:
  /// The one entry of compressed data.
  ArchiveSource(const InputFile& file, Source packed, const Compression& compression)
      : file_(file), what_(fmt::format("{} data", compression.name)), stream_(std::move(packed)) {
    compression.enable(archive_.get());
    archive_read_support_format_raw(archive_.get());
    archive_read_support_format_empty(archive_.get());
    open();
    at_end_ = next() == nullptr;
    // Data with a damaged header would otherwise be passed on as it is.
    if (archive_filter_code(archive_.get(), 0) == ARCHIVE_FILTER_NONE) fail();
  }

  /// Those of an archive.
  explicit ArchiveSource(const InputFile& file) : file_(file), what_("archive") {
    archive_read_support_format_tar(archive_.get());
    if (Unpacked content = unpack(file, stored_bytes(file)); !content.packing.empty()) {
      stream_ = limited(file, std::move(content.bytes));
    } else {
      archive_read_support_format_zip_seekable(archive_.get());
      archive_read_support_format_7zip(archive_.get());
      archive_read_set_seek_callback(archive_.get(), seek);
      archive_read_set_skip_callback(archive_.get(), skip_stored);
    }
    open();
  }

  /// Null after the last.
  archive_entry* next() {
    // libarchive converts names to the locale's encoding, and drops those that it cannot.
    static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    const locale_t before = uselocale(utf8);
    archive_entry* entry = nullptr;
    const int result = archive_read_next_header(archive_.get(), &entry);
    uselocale(before);
    if (thrown_ || (result != ARCHIVE_OK && result != ARCHIVE_WARN && result != ARCHIVE_EOF))
      fail();
    return result == ARCHIVE_EOF ? nullptr : entry;
  }

  std::size_t read(std::span<char> bytes) override {
    std::size_t done = 0;
    while (done < bytes.size() && !at_end_) {
      const la_ssize_t count = archive_read_data(archive_.get(), &bytes[done], bytes.size() - done);
      if (count < 0) fail();
      at_end_ = count == 0;
      done += static_cast<std::size_t>(count);
    }
    return done;
  }

  void verify_rest() {
    if (stream_) stream_->skip();
  }

 private:
  void open() {
    archive_read_set_read_callback(archive_.get(), supply);
    archive_read_set_callback_data(archive_.get(), this);
    if (archive_read_open1(archive_.get()) != ARCHIVE_OK) fail();
  }

  /// An exception must not pass through C, so it is kept for fail().
  static la_ssize_t supply(archive*, void* context, const void** bytes) {
    ArchiveSource& self = *static_cast<ArchiveSource*>(context);
    try {
      *bytes = self.buffer_.data();
      const auto count =
          static_cast<Index>(self.stream_ ? self.stream_->read(self.buffer_)
                                          : self.file_.read(self.offset_, self.buffer_));
      self.offset_ += count;
      return count;
    } catch (...) {
      self.thrown_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  }

  static la_int64_t seek(archive*, void* context, la_int64_t offset, int whence) {
    ArchiveSource& self = *static_cast<ArchiveSource*>(context);
    const Index size = self.file_.size();
    const Index from = whence == SEEK_SET ? 0 : whence == SEEK_CUR ? self.offset_ : size;
    return self.offset_ = from + std::clamp<Index>(offset, -from, size - from);
  }

  static la_int64_t skip_stored(archive* reader, void* context, la_int64_t count) {
    const Index before = static_cast<ArchiveSource*>(context)->offset_;
    return seek(reader, context, count, SEEK_CUR) - before;
  }

  [[noreturn]] void fail() const {
    if (thrown_) std::rethrow_exception(thrown_);
    const char* cause = archive_error_string(archive_.get());
    const std::string_view line = cause != nullptr ? cause : "unknown cause";
    file_.fail(fmt::format("the {} is damaged, truncated or of an unknown kind ({})", what_,
                           printable(line.substr(0, line.find('\n')))));
  }

  const InputFile& file_;
  std::string what_;
  Source stream_;  ///< Null if the file itself is read, from offset_ on.
  Index offset_ = 0;
  std::array<char, 1 << 16> buffer_{};
  std::exception_ptr thrown_;
  bool at_end_ = false;
  std::unique_ptr<archive, int (*)(archive*)> archive_{archive_read_new(), archive_read_free};
};

}  // namespace

Unpacked unpack(const InputFile& file, Source bytes) {
  auto peeked = std::make_unique<PeekedSource>(std::move(bytes));
  if (peeked->head().starts_with("\x1f\x8b")) {
    return {inflated(file, std::move(peeked), Deflate::gzip), "gzip"};
  }
  const auto* found = std::ranges::find_if(
      compressions, [&](const Compression& c) { return peeked->head().starts_with(c.magic); });
  if (found == compressions.end()) return {std::move(peeked)};
  return {std::make_unique<ArchiveSource>(file, std::move(peeked), *found), found->name};
}

bool is_tar(std::string_view head) {
  // The oldest kind has no signature, but its header too has a mode in octal after a padded name.
  constexpr std::size_t mode = 100, magic = 257;
  if (head.size() < magic + 5 || !contains(head.substr(0, magic), '\0')) return false;
  return head.substr(magic).starts_with("ustar") ||
         (head[0] != '\0' && head[mode - 1] == '\0' && head.substr(mode).starts_with("000") &&
          head[mode + 7] == '\0');
}

bool is_zip(std::string_view head) {
  return head.starts_with("PK\3\4") || head.starts_with("PK\5\6") || head.starts_with("7z\xbc\xaf");
}

std::vector<Member> list_members(const InputFile& file) {
  ArchiveSource entries(file);
  std::vector<Member> members;
  std::map<fs::path, Index> places;
  std::map<fs::path, fs::path> symbolic_links;
  for (Index place = 0; archive_entry* entry = entries.next(); ++place) {
    if (place == max_members) {
      file.fail(fmt::format("the archive has more members than the limit of {}", max_members));
    }
    const char* name = archive_entry_pathname(entry);
    if (name == nullptr) continue;
    const fs::path path = fs::path(name).lexically_normal();
    if (const char* target = archive_entry_hardlink(entry)) {
      const auto earlier = places.find(fs::path(target).lexically_normal());
      if (earlier == places.end()) continue;
      members.push_back({name, places[path] = earlier->second, true});
    } else if (const char* relative = archive_entry_symlink(entry)) {
      symbolic_links[path] = (path.parent_path() / relative).lexically_normal();
    } else if (archive_entry_filetype(entry) == AE_IFREG) {
      if (archive_entry_is_encrypted(entry) != 0) file.fail("is encrypted; unpack it first");
      members.push_back({name, places[path] = place});
    }
  }
  entries.verify_rest();
  for (auto [path, target] : symbolic_links) {
    for (int hops = 0; hops < max_link_hops && symbolic_links.contains(target); ++hops) {
      target = symbolic_links.at(target);
    }
    if (places.contains(target)) members.push_back({path, places.at(target), true});
  }
  return members;
}

Source member_bytes(const InputFile& file) {
  auto entries = std::make_unique<ArchiveSource>(file);
  for (Index place = 0; place <= file.member().value(); ++place) {
    if (entries->next() == nullptr) file.fail("the file changed while it was in use");
  }
  return entries;
}

}  // namespace hotlu::formats
