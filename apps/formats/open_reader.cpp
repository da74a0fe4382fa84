// Tells a file's format from its content, and goes down into archives.
#include <array>
#include <map>

#include "apps/formats/reader.hpp"

namespace hotlu::formats {
namespace {

using namespace std::string_view_literals;

/// Enough for an .npz in a tar. There must be a limit, since an archive can contain itself.
constexpr int max_nested_archives = 2;
/// Enough for every signature, and to find a compressed HDF5 file behind a user block of 64 KiB.
constexpr Index head_bytes = (64 << 10) + 8;

constexpr std::string_view convert = "save the matrix as Matrix Market, .npy or text";
constexpr std::string_view save_csv = "save the sheet as CSV";

struct Unsupported {
  std::string_view name, remedy;
  std::array<std::string_view, 3> signatures;
};

constexpr std::array<Unsupported, 14> unsupported = {{
    {"an Excel .xls workbook", save_csv, {"\xd0\xcf\x11\xe0"}},
    {"an Octave binary file", "use save -v7", {"Octave-1-"}},
    {"an R data file", "use write.csv", {"RDX3\n", "X\n\0\0\0"sv}},
    {"a classic netCDF file", "convert it with nccopy -k nc4", {"CDF\1", "CDF\2", "CDF\5"}},
    {"a Parquet file", convert, {"PAR1\x15"}},
    {"a PETSc binary matrix", convert, {"\0\x12\x7b\x50"sv}},
    {"a Python pickle", "use numpy.save", {"\x80\4\x95", "\x80\5\x95"}},
    {"a RAR archive", "unpack it first", {"Rar!\x1a"}},
    {"gzip inside gzip", "unpack it first", {"\x1f\x8b"}},
    {"a PDF document", convert, {"%PDF-"}},
    {"an RTF document", "save it as plain text", {"{\\rtf"}},
    {"an HTML page", "download the matrix itself", {"<!DOCTYPE html", "<!doctype html", "<html"}},
    {"an XML file", convert, {"<?xml"}},
    {"a Git LFS pointer", "download the matrix itself", {"version https://git-lfs"}},
}};

[[noreturn]] void reject(const InputFile& file, std::string_view name, std::string_view remedy) {
  file.fail("this is {}, which is not supported; {}", name, remedy);
}

/// Harwell-Boeing's third line starts with a type such as RUA, and its fourth with a format:
/// (16I5).
bool is_harwell_boeing(std::string_view head) {
  std::array<std::string_view, 4> lines;
  for (std::string_view& line : lines) {
    const std::size_t end = head.find('\n');
    if (end == npos) return false;
    line = trim(head.substr(0, end));
    head.remove_prefix(end + 1);
  }
  const std::string type = lower_case(take_word(lines[2]));
  return type.size() == 3 && contains("rcpiq", type[0]) && contains("suhzr", type[1]) &&
         contains("ae", type[2]) && lines[3].starts_with('(');
}

/// The oldest tar has no signature, but its header too has a mode in octal after a padded name.
bool is_tar(std::string_view head) {
  constexpr std::size_t mode = 100, magic = 257;
  if (head.size() < magic + 5 || !contains(head.substr(0, magic), '\0')) return false;
  return head.substr(magic).starts_with("ustar") ||
         (head[0] != '\0' && head[mode - 1] == '\0' && head.substr(mode).starts_with("000") &&
          head[mode + 7] == '\0');
}

Reader only_matrix(const Reader& reader, const std::string& part) {
  if (part.empty()) return reader;
  reader.file.fail("it holds one matrix with no name; leave out {}", quote(':' + part));
}

std::string_view base_name(std::string_view name) { return name.substr(name.rfind('/') + 1); }

std::string without_dot_slash(std::string_view name) {
  while (name.starts_with("./")) name.remove_prefix(2);
  return std::string(name);
}

using Members = std::map<std::string, Member>;

/// `name` may leave out the folders and the extension, if only one member then matches.
const Member* find_member(const InputFile& file, const Members& members, const std::string& name) {
  for (const std::string& whole : {name, name + ".npy"}) {
    if (members.contains(whole)) return &members.at(whole);
  }
  const Member* found = nullptr;
  for (const auto& [path, member] : members) {
    const std::string_view base = base_name(path);
    if (base != name && base.substr(0, base.rfind('.')) != name) continue;
    if (found != nullptr && found->index != member.index) {
      file.fail("{} is ambiguous: it may be {} or {}", quote(name), printable(found->name),
                printable(path));
    }
    found = &member;
  }
  return found;
}

Reader open_archive(const InputFile& file, const std::string& part, const Operand& operand,
                    int depth) {
  if (depth == max_nested_archives) file.fail("archives are nested too deeply; unpack it first");
  const std::vector<Member> listed = list_members(file);
  Members members;
  for (const auto& [path, index, is_link] : listed) {
    if (path == "xl/workbook.xml") reject(file, "an Excel .xlsx workbook", save_csv);
    if (path == "META-INF/manifest.xml") reject(file, "an OpenDocument .ods spreadsheet", save_csv);
    // A later member replaces an earlier member of the same name, as when tar extracts them.
    Member& member = members[without_dot_slash(path)];
    member = {without_dot_slash(path), index, is_link || member.is_link};
  }
  if (const auto sparse = open_sparse_npz(file, listed)) return only_matrix(*sparse, part);

  const auto names = [&] {
    std::vector<std::string> found;
    for (const auto& [path, member] : members) {
      // macOS adds ._A.mtx beside A.mtx. A link is no second candidate beside its target.
      if (!base_name(path).starts_with('.') && !member.is_link) found.push_back(path);
    }
    return found;
  };
  // A name may go on with a part of the member, as in data/problem.mat:A.
  const auto open = [&](const std::string& name) -> std::optional<Reader> {
    for (std::size_t end = name.size(); end != 0 && end != npos; end = name.rfind(':', end - 1)) {
      if (const Member* found =
              find_member(file, members, without_dot_slash(name.substr(0, end)))) {
        return open_reader(file.part(found->name, found->index),
                           name.substr(std::min(end + 1, name.size())), operand, depth + 1);
      }
    }
    return std::nullopt;
  };
  return choose(file, {names, open}, part, operand);
}

}  // namespace

void reject_unsupported_format(const InputFile& file, std::string_view head) {
  for (const auto& [name, remedy, signatures] : unsupported) {
    for (const std::string_view signature : signatures) {
      if (!signature.empty() && head.starts_with(signature)) reject(file, name, remedy);
    }
  }
  if (is_harwell_boeing(head)) {
    reject(file, "a Harwell-Boeing or Rutherford-Boeing file", "convert it to Matrix Market");
  }
}

Reader open_reader(InputFile file, const std::string& part, const Operand& operand, int depth) {
  const auto [head, is_packed] = [&] {
    ByteStream stream(file);
    return std::pair(stream.read(head_bytes), stream.is_packed());
  }();
  if (head.starts_with("\x93NUMPY")) return only_matrix(open_npy(file).value(), part);

  // The head of an archive may show the signature of its first member, so archives come first.
  // Zip and 7-Zip have their directory at the end, and cannot be read in order.
  const bool is_zip = is_one_of(head.substr(0, 4), {"PK\3\4", "PK\5\6", "7z\xbc\xaf"});
  if (is_zip || is_tar(head)) {
    if (file.member() || (is_packed && is_zip)) file = unpacked_copy(file);
    return open_archive(file, part, operand, depth);
  }
  if (is_old_mat(head) || is_hdf5(file, head)) {
    if (is_packed) file = unpacked_copy(file);
    return choose(file, is_old_mat(head) ? open_old_mat(file) : open_hdf5(file, operand), part,
                  operand);
  }
  reject_unsupported_format(file, head);
  if (const auto reader = open_matrix_market(file)) return only_matrix(*reader, part);
  if (const auto variables = open_octave_text(file)) return choose(file, *variables, part, operand);
  return only_matrix(open_dense_text(file, operand), part);  // Dense text has no signature.
}

}  // namespace hotlu::formats
