// Reads the reports of real runs, and averages their times.
#include "apps/model/calibration.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "apps/formats/input_file.hpp"
#include "apps/formats/text_reader.hpp"
#include "apps/model/equations.hpp"
#include "apps/model/solver_costs.hpp"
#include "apps/model/statistics.hpp"

namespace hotlu::model {
namespace {

using Json = nlohmann::json;

constexpr Index most_bytes = Index{16} << 20;
constexpr double most_seconds = 1e12;

Json parse(const formats::InputFile& file) {
  formats::TextReader reader(file);
  std::string text;
  Index lines = 1;
  while (const std::optional<std::string_view> line = reader.next()) {
    if (text.empty() && !line->starts_with('{')) {
      reader.fail("is not a report, which is one JSON object");
    }
    if (std::ssize(text) + std::ssize(*line) + reader.line_number() > most_bytes) {
      file.fail(fmt::format("is too long for a report, at over {} MB", most_bytes >> 20));
    }
    // Blank lines are put back, so that an error names the true line.
    for (; lines < reader.line_number(); ++lines) text += '\n';
    text += *line;
  }
  if (text.empty()) file.fail("is empty");
  // Only ASCII has a meaning here, and a path or host name may have been saved in any code page.
  std::replace_if(
      text.begin(), text.end(), [](char c) { return static_cast<unsigned char>(c) >= 0x80; }, '?');
  try {
    return Json::parse(text);
  } catch (const Json::parse_error& error) {
    if (error.byte > text.size()) file.fail(lines, "the report is cut short");
    const std::string_view read = std::string_view(text).substr(0, error.byte - 1);
    file.fail(1 + std::count(read.begin(), read.end(), '\n'),
              "is not valid as a report, which is one JSON object");
  } catch (const Json::out_of_range&) {
    file.fail("holds a number that is too large");
  }
}

class ReportFile {
 public:
  explicit ReportFile(const std::string& path) : file_(path, ""), root_(parse(file_)) {
    if (whole(root_, "format") != 1) {
      file_.fail("has a \"format\" that this version cannot read; it reads 1");
    }
    if (field(root_, "status") != "solved") {
      file_.fail("has a \"status\" other than \"solved\", so its time is not that of a whole run");
    }
  }

  Index n() const { return whole(root_, "n"); }

  Grid grid() const {
    const Json& pair = field(root_, "grid");
    if (!pair.is_array() || pair.size() != 2) file_.fail("\"grid\" must be a pair [P, Q]");
    return {static_cast<int>(as_whole(pair[0], "grid")),
            static_cast<int>(as_whole(pair[1], "grid"))};
  }

  std::vector<Failure> failures() const {
    const Json& list = field(root_, "failures");
    if (!list.is_array()) file_.fail("\"failures\" must be a list");
    std::vector<Failure> failures;
    for (const Json& entry : list) {
      Failure& failure = failures.emplace_back();
      failure.pause_seconds = seconds(entry, "pause_seconds");
      if (!field(entry, "rebuild_seconds").is_null()) {
        failure.rebuild_seconds = seconds(entry, "rebuild_seconds");
      }
    }
    return failures;
  }

  /// What the run would have taken with no pause.
  double working_seconds() const {
    std::set<double> pauses;  // Ranks that died together share a pause.
    for (const Failure& failure : failures()) pauses.insert(failure.pause_seconds);
    const double all = seconds(root_, "seconds");
    double working = all;
    for (const double pause : pauses) working -= pause;
    if (working < 1e-9) file_.fail("\"seconds\" must be more than the pauses of its failures");
    return working;
  }

 private:
  const Json& field(const Json& object, const char* name) const {
    const auto found = object.find(name);
    if (found == object.end()) file_.fail(fmt::format("has no \"{}\", as a report has", name));
    return *found;
  }

  double seconds(const Json& object, const char* name) const {
    const Json& value = field(object, name);
    if (!value.is_number() || value < 0 || value > most_seconds) {
      file_.fail(fmt::format("\"{}\" must be a number from 0 to {:g}", name, most_seconds));
    }
    return value.get<double>();
  }

  Index whole(const Json& object, const char* name) const {
    return as_whole(field(object, name), name);
  }

  Index as_whole(const Json& value, const char* name) const {
    const double number = value.is_number() ? value.get<double>() : 0;
    if (number < 1 || number > 1e9 || number != std::floor(number)) {
      file_.fail(fmt::format("\"{}\" must be a whole number from 1 to 1e9", name));
    }
    return static_cast<Index>(number);
  }

  formats::InputFile file_;
  Json root_;
};

std::optional<double> mean_if_any(const Mean& mean) {
  return mean.count() > 0 ? std::optional(mean.estimate().value) : std::nullopt;
}

}  // namespace

Calibration calibrate(std::span<const std::string> report_paths) {
  Calibration calibration;
  Mean seconds_per_flop;
  Mean pause;
  Mean rebuild;
  for (const std::string& path : report_paths) {
    const ReportFile report(path);
    const Grid grid = report.grid();
    const auto n = static_cast<double>(report.n());
    if (calibration.n == 0) calibration = {report.n(), grid};

    const Machine unit{
        .processors = static_cast<double>(grid.rows) * grid.cols, .flops = 1, .n = n};
    seconds_per_flop.add(report.working_seconds() / run_seconds(unit));
    for (const Failure& failure : report.failures()) {
      pause.add(failure.pause_seconds);
      if (!failure.rebuild_seconds) continue;
      // A report counts the pause and the rebuild from the same instant.
      const double after_pause = std::max(0.0, *failure.rebuild_seconds - failure.pause_seconds);
      rebuild.add(after_pause / rebuild_elements(n, grid));
    }
  }
  calibration.flops = 1 / seconds_per_flop.estimate().value;
  calibration.pause_seconds = mean_if_any(pause);
  calibration.rebuild_seconds_per_element = mean_if_any(rebuild);
  return calibration;
}

}  // namespace hotlu::model
