// What became of a run: the JSON report, and the summary that a person reads.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "apps/cli/formatting.hpp"
#include "apps/cli/request.hpp"
#include "apps/launcher/layout.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

enum class NbSource { built_in, flag, tuning_file, hpl_dat, saved };

/// Of A X = B, or of a product with n rows and `nrhs` columns.
struct SystemSize {
  Index n = 0;
  Index nrhs = 1;
  bool is_complex = false;
  std::optional<Index> inner;  ///< Of a product; 0 for a matrix that is only stored.
  bool adds_matrix = false;    ///< To a product.
  Method method = Method::lu;
  std::optional<Index> rows;  ///< Of the A of least squares, which has n columns.

  Index rows_of_a() const { return rows.value_or(n); }
  /// The columns that the steps go through.
  Index order() const { return inner.value_or(std::min(n, rows_of_a())); }
};

Workload workload_of(const SystemSize& shape);

struct Report {
  Result result;
  SystemSize shape;
  launcher::Layout layout;
  Recovery recovery = Recovery::hot;
  NbSource nb_source = NbSource::built_in;
  std::optional<double> residual;
  int refinements = 0;
  std::optional<double> backward_error;
  std::optional<double> error_bound;
  bool nearly_singular = false;
  std::string warning;
  Precision precision = Precision::full;
  bool verify = false;
  std::vector<Report> tests;  ///< Of `hotlu hpl`: every test that was run.
  Transform transform = Transform::none;
  Index generations = 1;
  double ridge = 0;
  std::vector<double> residual_norms;

  /// The operations of this run over its time; 0 unless the run came to its end.
  double gflops() const;
};

template <class T>
Report report_of(const Solution<T>& solution, const SystemSize& shape,
                 const launcher::Layout& layout, const JobOptions& job, NbSource nb_source) {
  const Result& result = solution;
  return {result,
          shape,
          layout,
          job.recovery,
          nb_source,
          solution.residual,
          solution.refinements,
          solution.backward_error,
          solution.error_bound,
          solution.nearly_singular,
          solution.warning,
          job.precision,
          job.verifies(layout.checksums),
          {},
          Transform::none,
          1,
          job.ridge,
          solution.residual_norms};
}

struct Norms {
  double largest = 0;
  double sum = 0;
};

template <class Number>
Norms norms_of(const std::vector<Number>& vector) {
  Norms norms;
  for (const double value : vector) {
    norms.largest = std::max(norms.largest, std::abs(value));
    norms.sum += std::abs(value);
  }
  return norms;
}

std::string to_json(const Report& report);

/// The failures and damaged messages of a run so far, as text for `interrupted_json`.
std::string news_of(const Result& result);

/// The report that the launcher gives of a job that a signal has ended. `report` has what was
/// known at the launch, and `news` is from `news_of`, or empty.
std::string interrupted_json(const Report& report, int signal, const std::string& news);

/// Empty if the result has a failure for each of the specs of --fail.
std::string unseen_faults_warning(const std::vector<std::string>& faults, const Result& result);

/// One line of a summary.
std::string summary_line(const std::string& label, const std::string& value);
std::string summary(const Report& report);

}  // namespace hotlu::cli
