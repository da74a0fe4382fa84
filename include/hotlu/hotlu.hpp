// hotlu solves dense linear systems on many processes, and keeps running when some of them die.
#pragma once

#include <mpi.h>

#include <memory>

#include "hotlu/types.hpp"

namespace hotlu {

namespace requests {
struct Runner;
}

/// What a rank does when a factorization starts. A failure may change the role.
struct Role {
  enum class Kind { data, checksum, spare };
  Kind kind = Kind::spare;
  int row = -1;
  int slot = -1;
};

/// All ranks of the communicator make a Solver, and then make the same calls in the same order.
/// A process has one Solver at a time. Ranks may die during and between calls.
class Solver {
 public:
  /// Throws Error for a bad setting. MPI must run with MPI_THREAD_MULTIPLE.
  explicit Solver(MPI_Comm communicator, const Setup& setup = {});
  /// Uses all ranks of the job. Starts MPI if need be, and then also ends it when the process
  /// exits.
  explicit Solver(const Setup& setup = {});
  ~Solver();
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;

  int rank() const;
  int size() const;
  /// The ranks that are still part of the job.
  std::vector<int> survivors() const;
  /// A new communicator of the survivors, in their old order, which the caller must free.
  /// Collective, and returns even if a rank dies meanwhile. Throws Error on every rank or on none.
  MPI_Comm survivors_communicator();
  Role role(const Options& options) const;

  /// Announces that this rank will soon be ended from outside. The rank works on until the job can
  /// spare it, and its calls then end with Status::evicted. Not collective; any thread or signal
  /// handler may call this.
  void give_notice() noexcept;

  /// Has the job save its work in Options::checkpoint, and end the present or the next such call
  /// with Status::suspended. If the save fails, the job goes on. Not collective; any thread or
  /// signal handler of any rank may call this.
  void suspend() noexcept;
  /// Removes what the latest factorization or product has saved in Options::checkpoint. Call this
  /// once the results are safe.
  void remove_checkpoint();

  /// Factors A by Options::method, in place of any earlier matrix. The Solver keeps `a` to refine
  /// and check with.
  template <Scalar T>
  Result factor(Matrix<T> a, const Options& options);
  template <Scalar T>
  Result factor(const Protected<T>& a, const Options& options);

  /// Solves AX = B, or a transform of it, with the factors from the last `factor`. T must be the
  /// type of A.
  template <Scalar T>
  Solution<T> solve(const Matrix<T>& b, const SolveOptions& options = {});
  template <Scalar T>
  Solution<T> solve(const Protected<T>& b, const SolveOptions& options = {});

  /// The original A times X, column-major and whole. Throws Error on every rank or on none.
  template <Scalar T>
  std::vector<T> multiply(const Matrix<T>& x);

  /// Returns the whole matrix, column-major. A block-cyclic B is not protected, so gather B before
  /// `factor`, while the ranks that hold it are alive. Throws Error on every rank or on none.
  template <Scalar T>
  std::vector<T> gather(const Matrix<T>& b);

  // Each of the next four calls makes a new protected matrix, and changes neither the factors nor
  // any other matrix.

  /// A copy of A, which may be scaled, transposed or conjugated.
  template <Scalar T>
  Computed<T> protect(const Operand<T>& a, const Options& options);
  /// A + B
  template <Scalar T>
  Computed<T> add(const Operand<T>& a, const Operand<T>& b, const Options& options);
  /// A B, and A B + C. The result is checked against the operands.
  template <Scalar T>
  Computed<T> multiply(const Operand<T>& a, const Operand<T>& b, const Options& options);
  template <Scalar T>
  Computed<T> multiply_add(const Operand<T>& a, const Operand<T>& b, const Operand<T>& c,
                           const Options& options);

  /// Writes the block whose first element is (row, col). Each rank names a block of its own, which
  /// may be empty. Throws Error on every rank or on none.
  template <Scalar T>
  void read(const Protected<T>& matrix, Index row, Index col, Block<T> block);

  /// Runs `work` on the lowest rank alive. If any rank dies before all ranks have the result,
  /// `work` runs again on the rank that is then the lowest. All ranks return its text, or throw its
  /// Error.
  std::string once(const std::function<std::string()>& work);

  /// Runs `work` on every rank. If it throws on some ranks, all ranks throw one of those Errors.
  void everywhere(const std::function<void()>& work);

 private:
  friend struct requests::Runner;
  class Impl;
  explicit Solver(std::unique_ptr<Impl> impl);

  std::unique_ptr<Impl> impl_;
};

/// Throws the Error that a job of `ranks` ranks would meet in these settings or in the HOTLU_*
/// variables. Needs no MPI job. `n` is the order of the matrix, or 0 if it is not known.
void validate(const Setup& setup, const Options& options, int ranks, Index n);

/// The most memory that one rank needs to solve a system, in bytes.
template <Scalar T>
double bytes_per_rank(Index n, Index right_hand_sides, const Options& options);
/// The same for an A that need not be square.
template <Scalar T>
double bytes_per_rank(Index rows, Index cols, Index right_hand_sides, const Options& options);
/// bytes_per_rank for real or complex numbers in double precision.
double bytes_per_rank(Index n, Index right_hand_sides, bool is_complex, const Options& options);

/// The most bytes that one rank needs to multiply an m x k by a k x n matrix and keep the result.
template <Scalar T>
double bytes_per_rank_to_multiply(Index m, Index k, Index n, const Options& options);

/// The most workers that the installed StarPU runs in one process.
int most_workers();

/// The CPU quota of this process's cgroups, in cores and rounded up, if they set a quota.
std::optional<int> cpu_quota();

/// Bytes that this host can give without swapping, within the limits of this process's cgroups.
double available_memory();

struct Versions {
  std::string hotlu, starpu, mpi, blas;
};
Versions versions();

}  // namespace hotlu
