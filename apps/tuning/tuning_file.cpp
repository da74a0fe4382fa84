#include "apps/tuning/tuning_file.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <limits>
#include <nlohmann/json.hpp>

#include "apps/formats/output_file.hpp"
#include "apps/formats/words.hpp"
#include "apps/launcher/text.hpp"
#include "hotlu/detail/descriptor.hpp"

namespace hotlu::tuning {
namespace {

namespace fs = std::filesystem;
using launcher::variable;
using Json = nlohmann::ordered_json;

// Formats 1 and 2 store no method, and are for LU. Format 1 stores no precision, and is for double.
constexpr int format = 3;
constexpr Index widest_extrapolation = 8;
constexpr std::uintmax_t largest_file = 1 << 22;

[[noreturn]] void damaged(const std::string& path, const std::string& cause) {
  throw Error(Status::bad_input, "the tuning file " + path + " is damaged: " + cause);
}

Entry entry_from(const Json& json, int found, const std::string& path) {
  const auto whole = [&](const Json& value, const std::string& name, Index least, Index most) {
    const Index number = value.is_number() ? formats::to_whole(value.dump()).value_or(-1) : -1;
    if (number < least || number > most) damaged(path, name + " is no whole number in its range");
    return number;
  };
  const auto count = [&](const Json& value, const std::string& name, int least) {
    return static_cast<int>(whole(value, name, least, 1 << 20));
  };
  return {
      .platform = {.cpu = json.at("cpu").get<std::string>(),
                   .rows = count(json.at("grid").at(0), "grid", 1),
                   .cols = count(json.at("grid").at(1), "grid", 1),
                   .checksums = count(json.at("checksums"), "checksums", 0),
                   .workers = count(json.at("workers"), "workers", 0),
                   .precision = found == 1 ? "double" : json.at("precision").get<std::string>(),
                   .method = found < 3 ? "lu" : json.at("method").get<std::string>(),
                   .aspect = found < 3 ? 1 : whole(json.at("aspect"), "aspect", 1, Index{1} << 32)},
      .n = whole(json.at("n"), "n", 1, std::numeric_limits<int>::max()),
      .nb = whole(json.at("nb"), "nb", 1, 4096),
      .lookahead = static_cast<int>(whole(json.at("lookahead"), "lookahead", 0, 64)),
      .gflops = json.value("gflops", 0.0),
  };
}

Json json_from(const Entry& entry) {
  return {{"cpu", entry.platform.cpu},
          {"grid", {entry.platform.rows, entry.platform.cols}},
          {"checksums", entry.platform.checksums},
          {"workers", entry.platform.workers},
          {"precision", entry.platform.precision},
          {"method", entry.platform.method},
          {"aspect", entry.platform.aspect},
          {"n", entry.n},
          {"nb", entry.nb},
          {"lookahead", entry.lookahead},
          {"gflops", entry.gflops}};
}

/// Empty if the file is damaged.
std::optional<std::vector<Entry>> intact_entries(const std::string& path) {
  try {
    return read_entries(path);
  } catch (const Error& error) {
    if (error.status() != Status::bad_input) throw;
    return std::nullopt;
  }
}

}  // namespace

Index aspect_of(Index longer_side, Index shorter_side) {
  const double ratio = static_cast<double>(longer_side) / static_cast<double>(shorter_side);
  return Index{1} << std::lround(std::log2(ratio));
}

std::string tuning_path() {
  if (std::string path(variable("HOTLU_TUNING_FILE")); !path.empty()) return path;
  // The XDG specification says to ignore a relative path.
  if (const std::string cache(variable("XDG_CACHE_HOME")); cache.starts_with('/')) {
    return cache + "/hotlu/tuning.json";
  }
  const std::string home(variable("HOME"));
  return home.starts_with('/') ? home + "/.cache/hotlu/tuning.json" : "";
}

std::vector<Entry> read_entries(const std::string& path) {
  std::error_code error;
  if (!fs::exists(path, error) || fs::is_character_file(path, error)) return {};
  if (!fs::is_regular_file(path, error)) damaged(path, "it is not a regular file");
  if (fs::file_size(path, error) > largest_file) damaged(path, "it is too large");
  std::ifstream file(path);
  if (!file) damaged(path, "it cannot be read");
  try {
    const Json json = Json::parse(file);
    const int found = json.at("format").get<int>();
    if (found > format) {
      throw Error(Status::refused, "the tuning file " + path + " has format " +
                                       std::to_string(found) + ", which needs a later hotlu");
    }
    if (found < 1 || !json.at("entries").is_array()) damaged(path, "its format is unknown");
    std::vector<Entry> entries;
    for (const Json& entry : json.at("entries")) entries.push_back(entry_from(entry, found, path));
    return entries;
  } catch (const Json::parse_error& fault) {
    damaged(path, "it stops being UTF-8 JSON at byte " + std::to_string(fault.byte));
  } catch (const Json::exception& fault) {
    damaged(path, "a field is missing or has the wrong type: " + formats::printable(fault.what()));
  }
}

std::optional<Entry> nearest(const std::vector<Entry>& entries, const Platform& platform, Index n) {
  const auto distance = [n](const Entry& entry) {
    return std::abs(std::log(static_cast<double>(entry.n) / static_cast<double>(n)));
  };
  std::optional<Entry> best;
  for (const Entry& entry : entries) {
    if (entry.platform != platform || n > widest_extrapolation * entry.n) continue;
    if (!best || distance(entry) < distance(*best)) best = entry;
  }
  return best;
}

void prepare_to_store(const std::string& path) {
  if (path.empty()) {
    throw Error(Status::refused, "there is no place for the tuning file: set HOTLU_TUNING_FILE");
  }
  const fs::path folder = fs::absolute(path).parent_path();
  if (std::error_code error; !fs::create_directories(folder, error) && error) {
    throw Error(Status::refused, "cannot make the folder of the tuning file " + path + ": " +
                                     error.message() + "; set HOTLU_TUNING_FILE to another place");
  }
  formats::check_writable(path);
  intact_entries(path);
}

void store(const std::string& path, const Entry& entry) {
  prepare_to_store(path);
  // Keeps two tuners from losing each other's entry, where the file system has locks.
  const Descriptor folder(open(fs::absolute(path).parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  if (folder) flock(folder.get(), LOCK_EX);
  const auto entries = intact_entries(path);
  if (std::error_code error; !entries) fs::rename(path, path + ".damaged", error);
  Json list = Json::array();
  for (const Entry& old : entries.value_or(std::vector<Entry>{})) {
    if (old.platform != entry.platform || old.n != entry.n) list.push_back(json_from(old));
  }
  list.push_back(json_from(entry));
  const Json json{{"format", format}, {"entries", list}};
  formats::write_text_file(path, json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n');
}

}  // namespace hotlu::tuning
