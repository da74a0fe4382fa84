#include "apps/cli/folder/job_command.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <chrono>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "apps/formats/output_file.hpp"
#include "apps/launcher/machine.hpp"
#include "hotlu/hotlu.hpp"
#include "runtime/digest.hpp"

namespace hotlu::cli {
namespace {

constexpr std::string_view input_prefix = "input ";
constexpr std::string_view variable_prefix = "variable ";

Texts with_prefix(const Texts& all, std::string_view prefix) {
  Texts found;
  for (const auto& [name, value] : all) {
    if (name.starts_with(prefix)) found[name.substr(prefix.size())] = value;
  }
  return found;
}

std::string text_of(const std::optional<Grid>& grid) {
  return grid ? fmt::format("{}x{}", grid->rows, grid->cols) : "";
}

}  // namespace

ft::JobRecord JobCommand::record() const {
  Texts values{{"grid", text_of(layout.grid)},
               {"checksums", std::to_string(layout.checksums.value())},
               {"spares", std::to_string(layout.spares.value())},
               {"identity", identity},
               {"output", output},
               {"folder", folder},
               {"working_folder", working_folder},
               {"version", version},
               {"secret", secret},
               {"name", name},
               {"created", fmt::to_string(created)},
               {"flops", fmt::to_string(work.flops)},
               {"power", std::to_string(work.power)},
               {"blank_report", blank_report}};
  for (const auto& [path, digest] : inputs) values[std::string(input_prefix) + path] = digest;
  for (const auto& [key, value] : variables) values[std::string(variable_prefix) + key] = value;
  return {.kind = ft::JobRecord::Kind::command, .values = values, .words = words};
}

JobCommand JobCommand::from(const ft::JobRecord& record) try {
  const Texts& values = record.values;
  JobCommand command{.words = record.words,
                     .variables = with_prefix(values, variable_prefix),
                     .layout = {.checksums = std::stoi(values.at("checksums")),
                                .spares = std::stoi(values.at("spares"))},
                     .identity = values.at("identity"),
                     .inputs = with_prefix(values, input_prefix),
                     .output = values.at("output"),
                     .folder = values.at("folder"),
                     .working_folder = values.at("working_folder"),
                     .version = values.at("version"),
                     .secret = values.at("secret"),
                     .name = values.at("name"),
                     .created = std::stod(values.at("created")),
                     .work = {std::stod(values.at("flops")), std::stoi(values.at("power"))},
                     .blank_report = values.at("blank_report")};
  if (!values.at("grid").empty()) command.layout.grid = launcher::parse_grid(values.at("grid"));
  return command;
} catch (const std::logic_error&) {
  throw Error(Status::bad_input, "the record of the job's command is damaged");
}

bool JobCommand::has_same_settings(const JobCommand& other) const {
  const auto settings = [](const JobCommand& one) {
    return std::tie(one.words, one.variables, one.folder, one.working_folder, one.version);
  };
  return settings(*this) == settings(other);
}

void JobCommand::require_same_files(const std::string& own_folder) const {
  const std::string here = "host " + launcher::host_name();
  if (std::error_code ignored; !std::filesystem::equivalent(folder, own_folder, ignored)) {
    throw Error(Status::bad_input,
                fmt::format("the job's ranks know its folder as {}, and {} sees it as {}", folder,
                            here, own_folder));
  }
  for (const auto& [path, digest] : inputs) {
    if (file_digest(path) != digest)
      throw Error(Status::bad_input, fmt::format("{} sees another {} than the job's", here, path));
  }
  if (!output.empty()) formats::check_writable(output);
}

void JobCommand::require_same_version() const {
  if (version == versions().hotlu) return;
  throw Error(Status::bad_input,
              fmt::format("the job in {} runs version {} of hotlu, and this is {}", folder, version,
                          versions().hotlu));
}

std::string JobCommand::name_in(ft::Generation generation) const {
  return fmt::format("{}g{}", name, generation.value);
}

std::string file_digest(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::vector<char> part(1 << 20);
  std::array<runtime::Digest, 2> chained{};
  while (file) {
    file.read(part.data(), std::ssize(part));
    const auto count = static_cast<std::size_t>(file.gcount());
    chained[1] = runtime::digest(std::as_bytes(std::span(part).first(count)));
    chained[0] = runtime::digest(std::as_bytes(std::span(chained)));
  }
  if (!file.eof())
    throw Error(Status::bad_input, fmt::format("{}: cannot read: {}", path, std::strerror(errno)));
  return fmt::format("{:016x}", chained[0]);
}

double calendar_time() {
  return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

Texts shared_variables() {
  Texts variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    const std::string name = text.substr(0, text.find('='));
    if (name.starts_with("HOTLU_PRIORITY_") || name == "HOTLU_LOOKAHEAD" ||
        name == "HOTLU_SLOW_RANKS" || (name.starts_with("HOTLU_") && name.ends_with("_TIMEOUT")))
      variables[name] = text.substr(name.size() + 1);
  }
  return variables;
}

}  // namespace hotlu::cli
