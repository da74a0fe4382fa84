#include "apps/cli/files.hpp"

#include <unistd.h>

#include <filesystem>
#include <sstream>

#include "apps/formats/input_file.hpp"
#include "apps/formats/matrix_writer.hpp"
#include "apps/launcher/machine.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {
namespace {

namespace fs = std::filesystem;

fs::path resolved(const std::string& path) {
  std::error_code ignored;
  const fs::path absolute = fs::absolute(path, ignored);
  const fs::path real = fs::weakly_canonical(absolute, ignored);
  return real.empty() ? absolute : real;
}

bool same_file(const std::string& a, const std::string& b) {
  std::error_code ignored;
  return !a.empty() && !b.empty() && (fs::equivalent(a, b, ignored) || resolved(a) == resolved(b));
}

/// "-1" if the file is missing.
std::string size_of(const std::string& path) {
  std::error_code ignored;
  return std::to_string(static_cast<std::intmax_t>(fs::file_size(path, ignored)));
}

[[noreturn]] void not_shared(const std::string& what) {
  throw Error(Status::bad_input, "host " + launcher::host_name() + " does not see the same " +
                                     what + " as the first host; with several hosts, inputs and " +
                                     "outputs must be on a shared file system");
}

std::string probe_for(const std::string& output, const std::string& job) {
  return resolved(output).parent_path() / (".hotlu-probe-" + job);
}

}  // namespace

Files with_records(Files files, const JobOptions& job) {
  files.outputs.insert(files.outputs.end(), {job.report, job.events, job.trace});
  return files;
}

bool is_stream_output(const std::string& path) {
  std::error_code ignored;
  return path == "/dev/stdout" || path == "/dev/stderr" || fs::is_other(path, ignored);
}

void check_outputs(const Files& files) {
  for (auto output = files.outputs.begin(); output != files.outputs.end(); ++output) {
    if (output->empty()) continue;
    formats::check_writable(*output);
    if (is_stream_output(*output)) continue;
    for (const std::string& input : files.inputs) {
      if (same_file(*output, input) || same_file(*output, formats::split_input_path(input).file)) {
        throw Error(Status::bad_input, "the output " + *output + " is also an input");
      }
    }
    for (auto earlier = files.outputs.begin(); earlier != output; ++earlier) {
      if (same_file(*output, *earlier)) {
        throw Error(Status::bad_input, *output + " is named for two outputs");
      }
    }
  }
}

void check_output_name(const std::string& output) {
  if (!output.empty()) formats::output_format(output);
}

void remove_files(const std::vector<std::string>& paths) {
  for (const std::string& path : paths) unlink(path.c_str());
}

void remove_temporaries(const std::vector<std::string>& outputs, const std::string& job) {
  formats::remove_shared_scratch(job);
  for (const std::string& output : outputs) {
    if (output.empty()) continue;
    formats::discard_outputs(output, job);
    remove_files({probe_for(output, job)});
  }
}

SharedFileCheck::SharedFileCheck(const Files& files, const std::string& job)
    : files_(files), job_(job) {
  std::erase(files_.inputs, "");
  for (std::string& input : files_.inputs) input = formats::split_input_path(input).file;
  std::erase_if(files_.outputs,
                [](const std::string& path) { return path.empty() || is_stream_output(path); });
}

std::string SharedFileCheck::place() const {
  for (const std::string& output : files_.outputs)
    formats::write_text_file(probe_for(output, job_), "");
  std::string sizes;
  for (const std::string& input : files_.inputs) sizes += size_of(input) + ' ';
  return sizes;
}

void SharedFileCheck::check(const std::string& sizes) const {
  std::istringstream expected(sizes);
  for (const std::string& input : files_.inputs) {
    if (std::string size; !(expected >> size) || size != size_of(input)) not_shared(input);
  }
  for (const std::string& output : files_.outputs) {
    if (size_of(probe_for(output, job_)) != "0") not_shared("folder of " + output);
  }
}

SharedFileCheck::~SharedFileCheck() {
  for (const std::string& output : files_.outputs) remove_files({probe_for(output, job_)});
}

}  // namespace hotlu::cli
