#include "apps/formats/input_copies.hpp"

#include <fcntl.h>
#include <poll.h>

#include <cstdlib>

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {
namespace {

std::optional<int> descriptor_of(const std::string& path) {
  if (path == "-") return STDIN_FILENO;
  const std::optional<Resolved> place = resolve(path);
  return place ? place->descriptor : std::nullopt;
}

bool is_stream(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return false;
  if (!S_ISCHR(status.st_mode)) return S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode);
  // Of the devices only a terminal counts, since a copy of /dev/zero would fill the disk.
  const Descriptor device(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  return device && isatty(device.get()) != 0;
}

std::string folder_of_copies(bool for_other_hosts) {
  const char* chosen = std::getenv("TMPDIR");
  return for_other_hosts ? "." : chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
}

std::string scratch_prefix(const std::string& job) { return ".hotlu-input-" + job + '-'; }

}  // namespace

SharedScratch::SharedScratch(const std::string& job, bool for_other_hosts)
    : folder(folder_of_copies(for_other_hosts)),
      path(folder + '/' + scratch_prefix(job) + "XXXXXX"),
      file(mkostemp(path.data(), O_CLOEXEC)) {}

void remove_shared_scratch(const std::string& job) {
  for (const bool for_other_hosts : {false, true}) {
    remove_by_prefix(folder_of_copies(for_other_hosts), scratch_prefix(job));
  }
}

bool needs_copy(const Input& input) {
  if (input.path.empty() || !input.name.empty()) return false;
  const std::string file = split_input_path(input.path).file;
  return descriptor_of(file) || is_stream(file);
}

InputCopies::~InputCopies() {
  for (const std::string& path : paths_) unlink(path.c_str());
}

Input InputCopies::readable(const Input& input, bool for_other_hosts) {
  if (!needs_copy(input)) return input;
  const auto [file, part] = split_input_path(input.path);
  const std::string name = file == "-" ? "standard input" : file;
  // A and B may be two parts of what one pipe delivers.
  const auto earlier = by_source_.find(file);
  const std::string path = earlier != by_source_.end() && !part.empty()
                               ? earlier->second
                               : copy(file, name, for_other_hosts);
  by_source_.emplace(file, path);
  return {part.empty() ? path : path + ':' + part, name};
}

std::string InputCopies::copy(const std::string& source, const std::string& name,
                              bool for_other_hosts) {
  const std::optional<int> inherited = descriptor_of(source);
  const Descriptor from(inherited ? fcntl(*inherited, F_DUPFD_CLOEXEC, 0)
                                  : open(source.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY));
  if (!from) throw Error(Status::bad_input, name + ": cannot open: " + last_error());
  const SharedScratch to("copy", for_other_hosts);
  const auto require_written = [&](bool succeeded) {
    if (succeeded) return;
    throw Error(Status::refused,
                fmt::format("cannot write a copy of {} in {}: {}", name, to.folder, last_error()));
  };
  require_written(static_cast<bool>(to.file));
  paths_.push_back(resolve(to.path).value_or(Resolved{to.path}).path);
  std::string buffer(1 << 18, '\0');
  while (const ssize_t count = read(from.get(), buffer.data(), buffer.size())) {
    if (count > 0) {
      require_written(write_all(to.file, {buffer.data(), static_cast<std::size_t>(count)}));
    } else if (!should_retry(from, POLLIN)) {
      throw Error(Status::bad_input, name + ": cannot read: " + last_error());
    }
  }
  require_written(fsync(to.file.get()) == 0);  // Other hosts are about to read the copy.
  return paths_.back();
}

}  // namespace hotlu::formats
