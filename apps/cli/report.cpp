#include "apps/cli/report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

#include "apps/cli/failure_fields.hpp"
#include "apps/hpl/matrix.hpp"

namespace hotlu::cli {
namespace {

constexpr int format = 1;

struct SourceName {
  const char* field;
  const char* words;
};

SourceName name_of(NbSource source) {
  constexpr std::array<SourceName, 5> names{{{"built_in", " (built in)"},
                                             {"flag", ""},
                                             {"tuning_file", " (tuned)"},
                                             {"hpl_dat", ""},
                                             {"saved", " (as saved)"}}};
  return names.at(static_cast<std::size_t>(source));
}

/// Of all columns together.
std::optional<double> residual_norm(const Report& report) {
  if (report.residual_norms.empty()) return {};
  return std::accumulate(report.residual_norms.begin(), report.residual_norms.end(), 0.0,
                         [](double sum, double norm) { return std::hypot(sum, norm); });
}

Json json_of(const Report& report) {
  const Result& result = report.result;
  Json failures = Json::array();
  for (const Failure& failure : result.failures) {
    failures.push_back({{"rank", failure.rank},
                        {"step", failure.step},
                        {"pause_seconds", failure.pause_seconds},
                        {"rebuild_seconds", figure_or_null(failure.rebuild_seconds)}});
    failures.back().update(cause_fields(failure));
  }
  Json resent = Json::array();
  for (const Resent& link : result.resent) resent.push_back(link_fields(link));
  Json json{{"format", format},
            {"status", cli::name_of(result.status)},
            {"n", report.shape.n},
            {"nrhs", report.shape.nrhs},
            {"nb", result.nb},
            {"nb_source", name_of(report.nb_source).field},
            {"grid", {report.layout.grid.rows, report.layout.grid.cols}},
            {"checksums", report.layout.checksums},
            {"spares", report.layout.spares},
            {"recovery", report.recovery == Recovery::hot ? "hot" : "stop"},
            {"precision", cli::name_of(report.precision)},
            {"verify", report.verify},
            {"fell_back", result.fell_back},
            {"seconds", result.seconds},
            {"gflops", report.gflops()},
            {"residual", figure_or_null(report.residual)},
            {"rcond", figure_or_null(result.rcond)},
            {"backward_error", figure_or_null(report.backward_error)},
            {"error_bound", figure_or_null(report.error_bound)},
            {"pivot_growth", figure_or_null(result.pivot_growth)},
            {"refinements", report.refinements},
            {"refactored", result.refactored},
            {"redundancy_left", result.redundancy_left},
            {"settings", result.settings},
            {"tasks", result.tasks},
            {"failures", failures},
            {"resent", resent}};
  json["slow"] = Json::array();
  for (const auto& [rank, step, factor, host] : result.slow)
    json["slow"].push_back({{"rank", rank}, {"host", host}, {"step", step}, {"factor", factor}});
  json["generations"] = report.generations;
  json["resumed_from"] = result.resumed_from ? Json(*result.resumed_from) : Json(nullptr);
  if (report.shape.inner) {
    json["inner"] = *report.shape.inner;
  } else {
    constexpr std::array transforms{"none", "transpose", "adjoint", "conjugate"};
    const Complex sign = result.det_sign;
    json["transform"] = transforms.at(static_cast<std::size_t>(report.transform));
    json["logdet"] =
        result.logdet && std::isfinite(*result.logdet) ? Json(*result.logdet) : Json(nullptr);
    json["det_sign"] = !result.logdet            ? Json(nullptr)
                       : report.shape.is_complex ? Json{sign.real(), sign.imag()}
                                                 : Json(sign.real());
    json["logdet_error"] = figure_or_null(result.logdet_error);
  }
  if (!report.shape.inner) json["method"] = cli::name_of(report.shape.method);
  if (report.shape.rows) {
    json["rows"] = *report.shape.rows;
    json["ridge"] = report.ridge;
    json["residual_norm"] = figure_or_null(residual_norm(report));
  }
  if (!result.save_error.empty()) json["save_error"] = result.save_error;
  if (!result.message.empty()) json["message"] = result.message;
  if (!report.warning.empty()) json["warning"] = report.warning;
  for (const Report& test : report.tests) json["tests"].push_back(json_of(test));
  return json;
}

std::string text_of(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace

// HPL's count for a solve. Neither counts a complex operation as more than one.
Workload workload_of(const SystemSize& shape) {
  if (shape.method == Method::qr) {
    const auto m = static_cast<double>(std::max(shape.n, shape.rows_of_a()));
    const auto n = static_cast<double>(shape.order());
    return {2 * n * n * (m - n / 3), m > 2 * n ? 2 : 3};
  }
  if (!shape.inner) return {hpl::flops(shape.n) / (shape.method == Method::cholesky ? 2 : 1)};
  return {2 * static_cast<double>(shape.n) * static_cast<double>(shape.nrhs) *
              static_cast<double>(*shape.inner),
          1};
}

double Report::gflops() const {
  const bool ended = result.status == Status::solved || result.status == Status::inaccurate;
  if (!ended || !(result.seconds > 0)) return 0;
  const Workload work = workload_of(shape);
  double share = 1;
  if (result.resumed_from) {
    const Index order = shape.order();
    share = work.left_after(std::min(*result.resumed_from * result.nb, order), order);
  }
  return share * work.flops / result.seconds / 1e9;
}

std::string to_json(const Report& report) { return text_of(json_of(report)); }

std::string news_of(const Result& result) {
  const Json all = json_of({.result = result});
  Json news{{"failures", all["failures"]}, {"resent", all["resent"]}};
  if (!result.failures.empty()) news["redundancy_left"] = all["redundancy_left"];
  return text_of(news);
}

std::string interrupted_json(const Report& report, int signal, const std::string& news) {
  Json json = json_of(report);
  json["status"] = interrupted;
  json["message"] = fmt::format("the job was ended by signal {} ({})", signal, strsignal(signal));
  json["signal"] = signal;
  json["gflops"] = 0.0;
  if (const Json told = Json::parse(news, nullptr, false); told.is_object()) json.update(told);
  return text_of(json);
}

std::string unseen_faults_warning(const std::vector<std::string>& faults, const Result& result) {
  const auto seen = [&](Cause cause) {
    return std::ranges::count(result.failures, cause, &Failure::cause);
  };
  const auto flips = std::ranges::count_if(
      faults, [](const std::string& fault) { return fault.starts_with("flip:"); });
  const std::string text = "the run ended before every --fail had struck";
  if (seen(Cause::corrupt) < flips) return text + ", or a flip passed unseen";
  return seen(Cause::died) + seen(Cause::silent) < std::ssize(faults) - flips ? text : "";
}

std::string summary_line(const std::string& label, const std::string& value) {
  return fmt::format("{:<11}{}\n", label, value);
}

std::string summary(const Report& report) {
  const Result& result = report.result;
  const launcher::Layout& layout = report.layout;
  std::string text = summary_line("status", std::string(cli::name_of(result.status)));
  const SystemSize& shape = report.shape;
  const char* const field = shape.is_complex ? "complex" : "real";
  text += shape.inner
              ? summary_line("product", fmt::format("{0} x {1} times {1} x {2}, {3}", shape.n,
                                                    *shape.inner, shape.nrhs, field))
              : summary_line("system",
                             fmt::format("{}, {}, {}",
                                         shape.rows ? fmt::format("{} x {}", *shape.rows, shape.n)
                                                    : fmt::format("N = {}", shape.n),
                                         field, counted(shape.nrhs, "right-hand side")));
  if (shape.method == Method::cholesky) text += summary_line("method", "Cholesky");
  if (shape.method == Method::qr) {
    text += summary_line(
        "method", report.ridge > 0 ? fmt::format("QR, with a ridge of {}", report.ridge) : "QR");
  }
  text += summary_line(
      "layout", fmt::format("grid {}x{}, {}, {}, nb {}{}", layout.grid.rows, layout.grid.cols,
                            counted(layout.checksums, "checksum"), counted(layout.spares, "spare"),
                            result.nb, name_of(report.nb_source).words));
  if (report.precision != Precision::full) {
    text += summary_line("precision", cli::name_of(report.precision) +
                                          (result.fell_back ? ", but fell back to double" : ""));
  }
  if (report.transform != Transform::none) {
    text += summary_line("solved for",
                         report.transform == Transform::adjoint ? "A^H X = B" : "A^T X = B");
  }
  if (result.resumed_from) {
    const bool had_all = *result.resumed_from * result.nb >= shape.order();
    text += summary_line("resumed", had_all ? "after the last step"
                                            : fmt::format("at step {}", *result.resumed_from));
  }
  if (report.generations > 1)
    text += summary_line("generation", std::to_string(report.generations));
  text += summary_line("time",
                       fmt::format("{:.3f} s, {:.2f} Gflop/s", result.seconds, report.gflops()));
  if (report.residual) {
    text += summary_line("residual", fmt::format("{:.3g} ({}; below {} passes)", *report.residual,
                                                 shape.inner  ? "on random vectors"
                                                 : shape.rows ? "of the conditions for a minimum"
                                                              : "scaled as in HPL",
                                                 SolveOptions{}.threshold));
  }
  if (const std::optional<double> norm = residual_norm(report))
    text += summary_line("|AX - B|", fmt::format("{:.6g}", *norm));
  if (result.rcond) {
    const char* const remark =
        report.nearly_singular ? " (A is singular to working precision)" : "";
    text += summary_line("rcond", fmt::format("{:.2e}{}", *result.rcond, remark));
  }
  if (report.error_bound) {
    text += summary_line(
        "accuracy", fmt::format("relative error of X at most about {:.1e}", *report.error_bound));
  }
  if (!result.failures.empty()) {
    text += summary_line("failures", fmt::format("{} survived, redundancy left: {}",
                                                 result.failures.size(), result.redundancy_left));
  }
  for (const Failure& failure : result.failures) {
    if (failure.finding.empty()) continue;
    text += summary_line("culprit", fmt::format("rank {} on {}, at step {}: {}", failure.rank,
                                                failure.host, failure.step, failure.finding));
  }
  for (const auto& [rank, step, factor, host] : result.slow) {
    text +=
        summary_line("slow", fmt::format("rank {} on {}, at step {}: {:.1f} times the others' time",
                                         rank, host, step, factor));
  }
  for (const Resent& link : result.resent) {
    text += summary_line("resent",
                         fmt::format("from rank {} on {} to rank {} on {}, at step {}", link.from,
                                     link.from_host, link.to, link.to_host, link.step));
  }
  if (result.refactored)
    text += summary_line("refactored", "to undo what a replacement cost in accuracy");
  return text;
}

}  // namespace hotlu::cli
