#include "ft/checkpoint/chain.hpp"

#include <regex>
#include <set>
#include <system_error>

namespace hotlu::ft {
namespace {

std::string digits_of(RecordNumber number) {
  const std::string digits = std::to_string(number.value);
  return std::string(6 - std::min(digits.size(), std::size_t{6}), '0') + digits;
}

std::optional<RecordNumber> number_in(const std::string& name, const std::regex& pattern) {
  std::smatch parts;
  if (!std::regex_match(name, parts, pattern)) return {};
  return RecordNumber(std::stoll(parts[1]));
}

std::optional<RecordNumber> number_of_record(const std::string& name) {
  static const std::regex pattern(R"(record-(\d{6}|[1-9]\d{6,17})\.json)");
  return number_in(name, pattern);
}

std::optional<RecordNumber> number_of_file(const std::string& name) {
  static const std::regex pattern(R"((\d{6,18})-[0-9a-f]{16}\.(\d+\.(final|rest)|new))");
  return number_in(name, pattern);
}

}  // namespace

std::string Chain::path_of(RecordNumber number) const {
  return path_of("record-" + digits_of(number) + ".json");
}

std::string Chain::file_name(RecordNumber number, std::uint64_t unique, const std::string& end) {
  return digits_of(number) + '-' + to_hex(unique) + '.' + end;
}

void Chain::require_own(bool may_make) {
  const std::optional<std::vector<std::string>> names = disk_.list(folder_);
  if (names && disk_.size(mark())) return;
  if (!names && !may_make) throw Error(Status::bad_input, folder_ + " does not exist");
  for (const std::string& name : names.value_or(std::vector<std::string>())) {
    if (number_of_record(name)) throw Error(Status::bad_input, mark() + " is missing");
    if (name == "lost+found" || name == kMark || number_of_file(name)) continue;
    throw Error(Status::bad_input, folder_ + " holds something else, such as " + name +
                                       (may_make ? "; name a new or empty folder" : ""));
  }
  if (!may_make) return;
  if (!names) disk_.make_folder(folder_);
  // The mark is made as a record is, so that a file system with no links is refused now.
  const std::string temporary = path_of(file_name({}, disk_.draw_job(), "new"));
  disk_.create(temporary);
  disk_.link(temporary, mark());
  disk_.remove(temporary);
}

RecordNumber Chain::newest(RecordNumber known) {
  for (const std::string& name : disk_.list(folder_).value_or(std::vector<std::string>()))
    known = std::max(known, number_of_record(name).value_or(known));
  while (has(known + 1)) ++known;  // The listing may be stale.
  return known;
}

Record Chain::read(RecordNumber number) {
  const std::string path = path_of(number);
  const std::string text = has(number) ? disk_.open(path)->read_all() : "";
  if (text.empty())
    throw Error(Status::bad_input,
                path + " is cut short, or " + path_of(number + 1) + " is missing");
  return parse_record(text, path);
}

bool Chain::append(RecordNumber number, const Record& record, std::uint64_t unique) {
  const std::string text = to_text(record);
  const std::string temporary = path_of(file_name(number, unique, "new"));
  const std::unique_ptr<Disk::Output> file = disk_.create(temporary);
  file->append(std::as_bytes(std::span(text)));
  file->sync();
  disk_.sync_folder(folder_);
  const bool is_linked = disk_.link(temporary, path_of(number));
  disk_.remove(temporary);
  disk_.sync_folder(folder_);
  return is_linked;
}

std::vector<std::string> Chain::unused_files(RecordNumber number, const Manifest& manifest) {
  std::set<std::string> used;
  for (const Piece& piece : manifest.pieces) used.insert(piece.file);
  std::vector<std::string> names = disk_.list(folder_).value_or(std::vector<std::string>());
  std::erase_if(names, [&](const std::string& name) {
    return number_of_file(name).value_or(number + 1) > number || used.contains(name);
  });
  return names;
}

void Chain::tidy(RecordNumber number, const Manifest& manifest, std::uint64_t unique) {
  try {
    for (const std::string& name : unused_files(number, manifest)) disk_.remove(path_of(name));
    // Truncating a record would also empty it in a copy of the folder that was made with links.
    const std::string empty = path_of(file_name(number, unique, "new"));
    for (RecordNumber old = number - 1; disk_.size(path_of(old)) > 0; old = old - 1) {
      disk_.create(empty);
      disk_.rename(empty, path_of(old));
    }
  } catch (const std::system_error&) {
  }
}

}  // namespace hotlu::ft
