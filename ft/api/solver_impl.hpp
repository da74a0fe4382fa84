// What a Solver holds, and what its calls share.
#pragma once

#include <atomic>

#include "ft/api/callers_matrix.hpp"
#include "ft/api/settings.hpp"
#include "ft/lu/linear_system.hpp"
#include "ft/product/stored_matrix.hpp"
#include "hotlu/hotlu.hpp"
#include "runtime/startup.hpp"

namespace hotlu {
namespace ft {

/// StarPU's workers and its progress thread can serve one Solver at a time.
class OnlySolver {
 public:
  OnlySolver() {
    if (taken.exchange(true))
      throw Error(Status::bad_input, "a process can have only one Solver at a time");
  }
  ~OnlySolver() { taken = false; }
  OnlySolver(const OnlySolver&) = delete;
  OnlySolver& operator=(const OnlySolver&) = delete;

 private:
  static inline std::atomic<bool> taken = false;
};

/// Such as "3 x 4".
template <class Shaped>
std::string shape_of(const Shaped& matrix) {
  return std::to_string(matrix.rows()) + " x " + std::to_string(matrix.cols());
}

/// How many ranks hold a caller's arrays of it.
template <class T>
Index ranks_with_arrays(const Operand<T>& a) {
  const auto* const arrays = std::get_if<BlockCyclic<T>>(std::get_if<Matrix<T>>(&a.matrix));
  return arrays != nullptr ? Index{arrays->grid.rows} * arrays->grid.cols : 0;
}

}  // namespace ft

class Solver::Impl {
 public:
  Impl(MPI_Comm communicator, const Setup& setup)
      : settings(setup, runtime::size_of(communicator)),
        session(communicator, setup, settings.session) {}

  Index ranks() { return session.engine().peers().ranks().size(); }

  // In solver.cpp.
  template <class T>
  Result factor(const Operand<T>& a, const Options& options);
  template <class T>
  Solution<T> solve(const Operand<T>& b, const SolveOptions& options);
  template <class T>
  ft::LinearSystem<T>& system();
  /// Throws on all members unless they give the same matrix, with so many rows.
  template <class T>
  ft::MatrixSource<T> checked_source(const Operand<T>& matrix, std::optional<Index> rows);
  /// Columns for the system at hand, of which any rank can read any. They may refer to `whole`.
  template <class T>
  Generated<T> columns(const Operand<T>& matrix, ft::Dense<T>& whole);

  // In protected_matrices.cpp. A product's operands are A, B and perhaps C.
  template <class T>
  Computed<T> sum(const std::vector<Operand<T>>& terms, const Options& options);
  template <class T>
  Computed<T> product(const std::vector<Operand<T>>& operands, const Options& options);

  /// This and `source_of` throw on this rank alone, so they belong in a collective call.
  template <class T>
  ft::InJob<T> contents(const Protected<T>& matrix) const {
    const auto found = stored_.find(matrix.id);
    const auto* const typed =
        found != stored_.end() ? std::get_if<ft::InJob<T>>(&found->second) : nullptr;
    if (typed == nullptr)
      throw Error(Status::bad_input, "the protected matrix is none of this Solver's");
    return *typed;
  }
  template <class T>
  ft::MatrixSource<T> source_of(const Operand<T>& a, const Options& options) {
    if (const auto* const held = std::get_if<Protected<T>>(&a.matrix))
      return ft::MatrixSource<T>(contents(*held));
    return {ft::as_input<T>(std::get<Matrix<T>>(a.matrix)), ranks(),
            Index{options.checksums} * options.grid.rows};
  }

  ft::OnlySolver only_solver;
  ft::Settings settings;
  ft::EngineSession session;
  bool has_answered = false;

 private:
  /// Starts the count of failures and tasks anew, and lets go of matrices that have no handle.
  void begin_matrix(Index ranks_with_arrays);
  /// Says in the problem how many ranks those arrays can do without.
  ft::Problem with_arrays(ft::Problem problem);
  /// Runs `work`, turns its Error into the status, and adds what the job has been through.
  void run_call(Result& result, const std::function<void()>& work);
  /// The same, and adds what concerns the factors.
  void run_on_factors(Result& result, const std::function<void()>& work);
  void add_job_figures(Result& result);
  template <class T>
  std::vector<ft::FormedSource<T>> begin_with(const std::vector<Operand<T>>& operands,
                                              const Options& options);
  template <class T>
  Protected<T> handle_for(ft::StoredMatrix<T>& matrix);

#define OR_SYSTEM_OF(T) , ft::LinearSystem<T>
#define OR_CONTENTS_OF(T) , ft::InJob<T>
  std::variant<std::monostate HOTLU_FOR_EACH_SCALAR(OR_SYSTEM_OF)> factored_;
  std::map<std::weak_ptr<const Index>,
           std::variant<std::monostate HOTLU_FOR_EACH_SCALAR(OR_CONTENTS_OF)>, std::owner_less<>>
      stored_;
  ft::Problem problem_;  ///< The latest.
  Index arrays_ = 0;     ///< The ranks that hold a caller's arrays of it.
  std::map<std::string, Index> tasks_before_;
  Index first_failure_ = 0;
  Index failures_told_ = 0;
};

}  // namespace hotlu
