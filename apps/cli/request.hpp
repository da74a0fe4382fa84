// What a command line asks for.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "apps/formats/conventions.hpp"
#include "apps/formats/input_copies.hpp"
#include "apps/launcher/layout.hpp"
#include "apps/launcher/verdict.hpp"
#include "apps/trace/timeline.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

/// The options that concern only a process that launches a job.
struct LaunchOptions {
  std::string host_list;
  std::string hostfile;
  bool print_launch = false;
};

/// The options of a command that takes part in a job in a folder.
struct FolderOptions {
  std::string path;
  std::optional<int> ranks;
  bool respawns = true;
};

enum class Precision { full, mixed, single };

/// As on the command line.
inline constexpr std::array kPrecisionNames{"double", "mixed", "single"};
inline std::string name_of(Precision precision) {
  return kPrecisionNames.at(static_cast<std::size_t>(precision));
}

inline constexpr std::array kMethodNames{"lu", "cholesky", "qr"};
inline std::string name_of(Method method) {
  return kMethodNames.at(static_cast<std::size_t>(method));
}

/// Calls work(a value of the scalar type that a job computes in).
template <class Work>
auto with_scalar(Precision precision, bool is_complex, const Work& work) {
  if (precision == Precision::single)
    return is_complex ? work(std::complex<float>()) : work(float());
  return is_complex ? work(Complex()) : work(double());
}

/// The options of every command that runs the solver. An empty path asks for no file.
struct JobOptions {
  LaunchOptions launch;
  launcher::LayoutRequest layout;
  std::optional<Index> nb;
  Recovery recovery = Recovery::hot;
  std::vector<std::string> faults;
  std::string report;
  std::string events;
  std::string trace;
  bool quiet = false;
  Precision precision = Precision::full;
  std::optional<bool> verify;
  std::string checkpoint;
  std::optional<double> checkpoint_every;
  std::string save_factors;
  std::string factors;
  FolderOptions folder;
  bool keeps_slow = false;
  Method method = Method::lu;
  double ridge = 0;

  /// Whether the ranks check their arithmetic in a run with so many checksums.
  bool verifies(int checksums) const { return verify.value_or(checksums > 0); }
};

using formats::Input;

/// `hotlu solve`, or with Method::qr, `hotlu lstsq`.
struct SolveRequest {
  JobOptions job;
  Input a;
  Input b;
  std::string output;
  bool refine = true;
  formats::Conventions conventions;
  bool transpose = false;
  bool adjoint = false;

  Transform transform() const {
    return adjoint ? Transform::adjoint : transpose ? Transform::transpose : Transform::none;
  }
};

struct MultiplyRequest {
  JobOptions job;
  Input a;
  Input b;
  Input add;
  std::string output;
  bool transpose_a = false;
  bool transpose_b = false;
  Complex alpha = 1;
  Complex beta = 1;
  formats::Conventions conventions;
};

struct BenchRequest {
  JobOptions job;
  Index n = 0;
  std::string output;
  Index rows = 0;  ///< Only for QR; 0 stands for n.
};

struct HplRequest {
  JobOptions job;
  Input settings{.path = "HPL.dat"};
  bool dry_run = false;
};

struct TuneRequest {
  JobOptions job;
  Index n = 8000;
  Index rows = 0;  ///< As for `bench`.
  double budget = 60;
};

/// The job behind Python's Session.
struct SessionRequest {
  JobOptions job;
  std::string channel;  ///< Under `--job` the channel lies in the job's folder.
};

struct JoinRequest {
  JobOptions job;  ///< Only the folder and the records.
};

struct StatusRequest {
  std::string folder;
  bool as_json = false;
};

struct StopRequest {
  std::string folder;
  bool suspends = false;
};

struct LaunchCommand {
  LaunchOptions launch;
  int ranks = 0;
  std::vector<std::string> program;
};

struct TimelineRequest {
  std::string trace;
  std::string output = "/dev/stdout";
  trace::TimelineView view;
};

/// A Verdict stands for a command line that is answered already, such as --help.
using Request = std::variant<launcher::Verdict, SolveRequest, MultiplyRequest, BenchRequest,
                             HplRequest, TuneRequest, SessionRequest, JoinRequest, StatusRequest,
                             StopRequest, LaunchCommand, TimelineRequest>;

}  // namespace hotlu::cli
