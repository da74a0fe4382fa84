// Tells a file's format from its content, and goes down into archives.
#include <fmt/core.h>

#include <map>
#include <set>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/container.hpp"
#include "apps/formats/unsupported.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

/// Enough for an .npz in a tar. An archive can be made to contain itself.
constexpr int max_nested_archives = 2;
/// Enough for every signature, and to find a compressed HDF5 file behind a user block of 64 KiB.
constexpr std::size_t head_bytes = (64 << 10) + 8;

std::string_view base_name(std::string_view name) { return name.substr(name.rfind('/') + 1); }

std::string without_dot_slash(std::string_view name) {
  while (name.starts_with("./")) name.remove_prefix(2);
  return std::string(name);
}

class ArchiveFile final : public Container {
 public:
  ArchiveFile(SharedFile file, const std::vector<Member>& members, int depth)
      : file_(std::move(file)), depth_(depth) {
    // A later member replaces an earlier one of the same name, as it does when tar extracts them.
    for (const Member& member : members) places_[without_dot_slash(member.name)] = member.place;
    for (const Member& member : members) {
      if (member.is_link) links_.insert(without_dot_slash(member.name));
    }
  }

  std::vector<std::string> names() const override {
    std::vector<std::string> names;
    for (const auto& [name, place] : places_) {
      // macOS adds ._A.mtx beside A.mtx. A link is no second candidate beside its target.
      if (!base_name(name).starts_with('.') && !links_.contains(name)) names.push_back(name);
    }
    return names;
  }

  /// `name` may go on with a part of the member, as in data/problem.mat:A.
  std::unique_ptr<Reader> open(const std::string& name, Operand operand) const override {
    for (std::size_t end = name.size(); end != 0 && end != name.npos;
         end = name.rfind(':', end - 1)) {
      const auto member = find(without_dot_slash(name.substr(0, end)));
      if (member == places_.end()) continue;
      return open_reader(share(file_->part(member->first, member->second)),
                         name.substr(std::min(end + 1, name.size())), operand, depth_ + 1);
    }
    return nullptr;
  }

 private:
  using Places = std::map<std::string, Index>;

  /// The folders and the extension may be left out, if only one member then matches.
  Places::const_iterator find(const std::string& name) const {
    for (const std::string& whole : {name, name + ".npy"}) {
      if (places_.contains(whole)) return places_.find(whole);
    }
    auto found = places_.end();
    for (auto member = places_.begin(); member != places_.end(); ++member) {
      const std::string_view base = base_name(member->first);
      if (base != name && base.substr(0, base.rfind('.')) != name) continue;
      if (found != places_.end() && found->second != member->second) {
        file_->fail(fmt::format("{} is ambiguous: it may be {} or {}", quote(name),
                                printable(found->first), printable(member->first)));
      }
      found = member;
    }
    return found;
  }

  SharedFile file_;
  int depth_;
  Places places_;
  std::set<std::string> links_;
};

std::unique_ptr<Reader> only_matrix(std::unique_ptr<Reader> reader, const std::string& part) {
  if (part.empty()) return reader;
  reader->file().fail(
      fmt::format("it holds one matrix with no name; leave out {}", quote(':' + part)));
}

std::unique_ptr<Reader> open_archive(const SharedFile& file, const std::string& part,
                                     Operand operand, int depth) {
  if (depth == max_nested_archives) file->fail("archives are nested too deeply; unpack it first");
  const std::vector<Member> members = list_members(*file);
  for (const Member& member : members) reject_workbook(*file, member.name);
  if (auto sparse = open_sparse_npz(file, members)) return only_matrix(std::move(sparse), part);
  return choose(*file, ArchiveFile(file, members, depth), part, operand);
}

}  // namespace

std::unique_ptr<Reader> open_reader(SharedFile file, const std::string& part, Operand operand,
                                    int depth) {
  const auto [head, is_packed] = [&] {
    ByteStream stream(*file);
    return std::pair(stream.read(head_bytes), stream.is_packed());
  }();
  if (head.starts_with("\x93NUMPY")) return only_matrix(open_npy(file), part);

  // The head of an archive may show the signature of its first member, so archives come first.
  if (is_tar(head) || is_zip(head)) {
    if (file->member() || (is_packed && is_zip(head))) file = share(unpacked_copy(*file));
    return open_archive(file, part, operand, depth);
  }
  if (is_old_mat(head) || is_hdf5(*file, head)) {
    if (is_packed) file = share(unpacked_copy(*file));
    return choose(*file, *(is_old_mat(head) ? open_old_mat(file) : open_hdf5(file)), part, operand);
  }

  reject_unsupported_format(*file, head);
  if (auto reader = open_matrix_market(file)) return only_matrix(std::move(reader), part);
  if (const auto variables = open_octave_text(file))
    return choose(*file, *variables, part, operand);
  return only_matrix(open_dense_text(file, operand), part);
}

}  // namespace hotlu::formats
