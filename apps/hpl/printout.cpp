#include "apps/hpl/printout.hpp"

#include <fmt/format.h>

#include <array>
#include <string_view>
#include <vector>

#include "apps/hpl/matrix.hpp"

namespace hotlu::hpl {
namespace {

using formats::HplFactorization;

constexpr double epsilon = 0x1p-53;

std::string rule(char character) { return std::string(80, character) + '\n'; }

/// HPL lists eight values a line.
template <class T, class Show>
std::string listing(std::string_view name, const std::vector<T>& values, Show show) {
  std::string text = fmt::format("{:<7}:", name);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (i > 0 && i % 8 == 0) text += "\n        ";
    text += fmt::format("{:>8} ", show(values[i]));
  }
  return text + '\n';
}

template <class T>
std::string listing(std::string_view name, const std::vector<T>& values) {
  return listing(name, values, [](T value) { return value; });
}

std::string_view factorization_name(HplFactorization kind) {
  if (kind == HplFactorization::left) return "Left";
  return kind == HplFactorization::crout ? "Crout" : "Right";
}

std::string_view broadcast_name(int kind) {
  constexpr std::array names{"1ring", "1ringM", "2ring", "2ringM", "Blong", "BlongM"};
  return names.at(static_cast<std::size_t>(kind));
}

std::string swap_name(const formats::HplDat& settings) {
  if (settings.swap == 0) return "Binary-exchange";
  if (settings.swap == 1) return "Spread-roll (long)";
  return fmt::format("Mix (threshold = {})", settings.swap_threshold);
}

std::string parameters(const formats::HplDat& settings) {
  const auto form = [](bool transposed) { return transposed ? "transposed" : "no-transposed"; };
  return listing("N", settings.ns) + listing("NB", settings.nbs) +
         fmt::format("PMAP   : {}-major process mapping\n", settings.row_major ? "Row" : "Column") +
         listing("P", settings.grids, [](Grid grid) { return grid.rows; }) +
         listing("Q", settings.grids, [](Grid grid) { return grid.cols; }) +
         listing("PFACT", settings.pfacts, factorization_name) + listing("NBMIN", settings.nbmins) +
         listing("NDIV", settings.ndivs) + listing("RFACT", settings.rfacts, factorization_name) +
         listing("BCAST", settings.broadcasts, broadcast_name) + listing("DEPTH", settings.depths) +
         fmt::format(
             "SWAP   : {}\nL1     : {} form\nU      : {} form\nEQUIL  : {}\n"
             "ALIGN  : {} double precision words\n",
             swap_name(settings), form(settings.l1_transposed), form(settings.u_transposed),
             settings.equilibration ? "yes" : "no", settings.alignment);
}

/// As ctime(3) writes it, newline included, in any locale.
std::string calendar_time(std::time_t time) {
  std::array<char, 32> text{};
  return ctime_r(&time, text.data()) ? text.data() : "\n";
}

std::string check(Index n, const Measurement& measurement) {
  if (!measurement.residual) return "";
  std::string text =
      rule('-') +
      fmt::format("||Ax-b||_oo/(eps*(||A||_oo*||x||_oo+||b||_oo)*N)= {:16.8e} ...... {}\n",
                  *measurement.residual, measurement.passed ? "PASSED" : "FAILED");
  if (measurement.passed) return text;
  const double scale = epsilon * (measurement.norm_a * measurement.norm_x + measurement.norm_b) *
                       static_cast<double>(n);
  return text + fmt::format(
                    "||Ax-b||_oo  . . . . . . . . . . . . . . . . . = {:18.6f}\n"
                    "||A||_oo . . . . . . . . . . . . . . . . . . . = {:18.6f}\n"
                    "||A||_1  . . . . . . . . . . . . . . . . . . . = {:18.6f}\n"
                    "||x||_oo . . . . . . . . . . . . . . . . . . . = {:18.6f}\n"
                    "||x||_1  . . . . . . . . . . . . . . . . . . . = {:18.6f}\n"
                    "||b||_oo . . . . . . . . . . . . . . . . . . . = {:18.6f}\n",
                    *measurement.residual * scale, measurement.norm_a, measurement.norm1_a,
                    measurement.norm_x, measurement.norm1_x, measurement.norm_b);
}

}  // namespace

std::string preamble(const formats::HplDat& settings, const std::string& version) {
  std::string text = rule('=');
  text += fmt::format("hotlu {}  --  the HPLinpack benchmark, through process failures\n", version);
  text +=
      "DEPTH sets the lookahead. PMAP, PFACT, NBMIN, NDIV, RFACT, BCAST, SWAP, L1, U,\n"
      "EQUIL and ALIGN have no meaning here: they are echoed, and change nothing.\n";
  text += rule('=');
  text +=
      "\nAn explanation of the input/output parameters follows:\n"
      "T/V    : Wall time / encoded variant.\n"
      "N      : The order of the coefficient matrix A.\n"
      "NB     : The partitioning blocking factor.\n"
      "P      : The number of process rows.\n"
      "Q      : The number of process columns.\n"
      "Time   : Time in seconds to solve the linear system.\n"
      "Gflops : Rate of execution for solving the linear system.\n"
      "\nThe following parameter values will be used:\n\n";
  text += parameters(settings) + '\n';
  if (settings.threshold <= 0) return text;
  return text + rule('-') +
         fmt::format(
             "\n- The matrix A is randomly generated for each test.\n"
             "- The following scaled residual check will be computed:\n"
             "      ||Ax-b||_oo / ( eps * ( || x ||_oo * || A ||_oo + || b ||_oo ) * N )\n"
             "- The relative machine precision (eps) is taken to be      {:21.6e}\n"
             "- Computational tests pass if scaled residuals are less than {:19.1f}\n\n",
             epsilon, settings.threshold);
}

std::string test_result(const formats::HplRun& run, const Measurement& measurement) {
  const double gflops = measurement.seconds > 0 ? flops(run.n) / measurement.seconds / 1e9 : 0;
  return rule('=') +
         "T/V                N    NB     P     Q               Time                 Gflops\n" +
         rule('-') +
         fmt::format("{}{:12} {:5} {:5} {:5} {:18.2f}    {:19.4e}\n", run.variant(), run.n, run.nb,
                     run.grid.rows, run.grid.cols, measurement.seconds, gflops) +
         fmt::format("HPL_pdgesv() start time {}\nHPL_pdgesv() end time   {}\n",
                     calendar_time(measurement.started), calendar_time(measurement.ended)) +
         check(run.n, measurement);
}

std::string test_notice(const formats::HplRun& run, const std::string& outcome,
                        const std::string& reason) {
  return rule('=') + fmt::format("{} ...... {}: {}\n", describe(run), outcome, reason);
}

std::string closing(const TestCounts& counts, bool checked) {
  std::string text =
      rule('=') + fmt::format("\nFinished {:6} tests with the following results:\n", counts.all());
  const auto count = [&](std::int64_t tests, std::string_view what) {
    text += fmt::format("         {:6} tests {}\n", tests, what);
  };
  count(counts.passed,
        checked ? "completed and passed residual checks," : "completed without checking,");
  if (checked || counts.failed > 0) count(counts.failed, "completed and failed residual checks,");
  count(counts.skipped, "skipped because of illegal input values.");
  return text + rule('-') + "\nEnd of Tests.\n" + rule('=');
}

std::string culprits(const std::vector<LostRank>& lost, const std::vector<Resent>& resent) {
  std::string text;
  for (const auto& [failure, test] : lost) {
    if (failure.cause == Cause::notice || failure.cause == Cause::moved) continue;
    const std::string what = failure.cause == Cause::corrupt  ? "corrupt, " + failure.finding
                             : failure.cause == Cause::stuck  ? "stuck, " + failure.finding
                             : failure.cause == Cause::slow   ? "slow"
                             : failure.cause == Cause::silent ? "silent"
                                                              : "died";
    text += fmt::format("Culprit: rank {} on {}, test {}, step {}: {}\n", failure.rank,
                        failure.host, test, failure.step, what);
  }
  for (const Resent& link : resent) {
    text += fmt::format("Resent: from rank {} on {} to rank {} on {}\n", link.from, link.from_host,
                        link.to, link.to_host);
  }
  return text.empty() ? text : text + rule('=');
}

std::string describe(const formats::HplRun& run) {
  return fmt::format("N={} NB={} P={} Q={}", run.n, run.nb, run.grid.rows, run.grid.cols);
}

}  // namespace hotlu::hpl
