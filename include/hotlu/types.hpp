// The values that go into and come out of a Solver. Nothing here needs MPI.
#pragma once

#include <complex>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "hotlu/scalars.hpp"

struct _starpu_data_state;  // What a starpu_data_handle_t points to.

namespace hotlu {

using Index = std::int64_t;

/// All values but `evicted` are the exit statuses of the `hotlu` command.
enum class Status {
  solved = 0,         ///< The call succeeded.
  inaccurate = 1,     ///< X failed the check against the original A and B.
  bad_input = 2,      ///< A setting or a matrix is not valid.
  singular = 3,       ///< Also: not positive definite, or not of full rank.
  unrecoverable = 4,  ///< More was lost than the redundancy covers.
  refused = 5,        ///< The system refused: memory, disk, launch.
  evicted = 6,        ///< The job goes on without this rank, which must exit and report no result.
  suspended = 7,      ///< The work is saved in Options::checkpoint, and not finished.
};

class Error : public std::runtime_error {
 public:
  Error(Status status, const std::string& message) : std::runtime_error(message), status_(status) {}
  Status status() const noexcept { return status_; }

 private:
  Status status_;
};

/// A column-major view of memory that someone else owns.
template <class T>
struct Block {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;

  T& operator()(Index row, Index col) const { return data[row + col * stride]; }
};

struct Grid {
  int rows = 1;  ///< P
  int cols = 1;  ///< Q
};

/// A matrix of which any rank can produce any block, as often as asked.
template <class T>
struct Generated {
  Index rows = 0;
  Index cols = 0;
  /// Writes the block whose first element is (row, col), counted from 0.
  std::function<void(Index row, Index col, Block<T> block)> fill;
};

/// A matrix that any rank can read from end to end, as often as asked.
template <class T>
struct Streamed {
  using Visitor = std::function<void(Index row, Index col, T value)>;
  Index rows = 0;
  Index cols = 0;
  /// Visits the entries in any order. Missing entries are zero and repeated entries are summed.
  std::function<void(const Visitor& visit)> scan;
};

/// A matrix that the first grid.rows * grid.cols ranks hold as ScaLAPACK lays it out. The other
/// ranks give the same description with no `local`. The arrays are never changed, and must stay
/// valid for as long as the factors are used.
template <class T>
struct BlockCyclic {
  Index rows = 0;
  Index cols = 0;
  Index row_block = 0;  ///< MB
  Index col_block = 0;  ///< NB
  Grid grid;
  bool row_major = true;  ///< How the BLACS grid numbers its ranks.
  int first_row = 0;      ///< RSRC
  int first_col = 0;      ///< CSRC
  const T* local = nullptr;
  Index stride = 0;  ///< LLD
  /// In place of `local`: the StarPU handles of all MB x NB tiles, column by column, each with the
  /// matrix interface. Only this rank's own handles are read, once earlier tasks have written them.
  _starpu_data_state* const* tiles = nullptr;
};

/// Where a matrix comes from. `fill` and `scan` run on the thread that called the Solver. An Error
/// that they throw on any rank becomes the result of that call on all ranks.
template <class T>
using Matrix = std::variant<Generated<T>, Streamed<T>, BlockCyclic<T>>;

/// A constant matrix that is spread over a Solver's ranks under an erasure code. Copies of this
/// handle refer to the same matrix, which lasts until the Solver ends or all ranks have dropped all
/// copies.
template <class T>
struct Protected {
  Index rows = 0;
  Index cols = 0;
  std::shared_ptr<const Index> id;  ///< Null if there is no matrix.
};

enum class Transform { none, transpose, adjoint, conjugate };

/// factor * transform(matrix)
template <class T>
struct Operand {
  std::variant<Matrix<T>, Protected<T>> matrix;
  Transform transform = Transform::none;
  T factor = 1;
};

enum class Recovery {
  hot,   ///< A checksum takes over at once, and redundancy is rebuilt in the background.
  stop,  ///< The factorization waits until the lost data is decoded onto a spare.
};

enum class Method {
  lu,        ///< A is square.
  cholesky,  ///< A is Hermitian and positive definite, and is given by its lower triangle.
  /// A has any shape. A solve minimizes |AX - B|^2 + ridge |X|^2, and among such X, |X|.
  qr,
};

/// How one matrix is factored or computed. Ranks beyond P (Q + checksums) are spares.
struct Options {
  Grid grid;
  int checksums = 1;
  Index nb = 0;                  ///< Tile size; 0 picks one for the matrix.
  std::optional<int> lookahead;  ///< In panels. HOTLU_LOOKAHEAD overrides it.
  Recovery recovery = Recovery::hot;
  bool estimate_condition = true;
  /// Factor a matrix of doubles in single precision, if refinement can recover double accuracy.
  bool mixed_precision = false;
  /// Each rank checks its own arithmetic and memory. By default it does if there are checksums.
  std::optional<bool> verify;

  // Folders that all ranks see. Each is unused if its name is empty.
  /// Where Solver::suspend saves a factorization or a product. The same call resumes from there.
  std::string checkpoint;
  double checkpoint_every = 0;  ///< Seconds between saves on the way; 0 for no such saves.
  std::string save_factors;     ///< Where the finished factors are saved.
  std::string factors;          ///< Where the factors of A are read, in place of computing them.

  Method method = Method::lu;
  double ridge = 0;  ///< Only for Method::qr.
};

struct SolveOptions {
  bool refine = true;
  double threshold = 16;  ///< The limit on the scaled residual; 0 or less skips the check.
  Transform transform = Transform::none;  ///< The system is transform(A) X = B.
};

/// Why a rank was lost.
enum class Cause {
  died,
  silent,   ///< It did not answer within the heartbeat timeout.
  corrupt,  ///< It found an error in its own arithmetic, its memory or a message.
  notice,   ///< It had been given notice, and left when it could be spared.
  stuck,    ///< One of its tasks did not end, though the rank still answered.
  slow,     ///< It held the job back, and a spare took its place.
  moved,    ///< Only under `--job`: it left so that the job could survive the loss of its host.
};

/// What a job does about a rank that computes at less than half the speed of the others.
enum class SlowRanks { ignore, name, replace };

struct SlowRank {
  int rank = 0;
  Index step = 0;
  double factor = 1;  ///< How many times as long as the others it took for the same arithmetic.
  std::string host;
};

struct Failure {
  int rank = 0;
  Index step = 0;
  /// From the first survivor noticing until the next panel may be submitted.
  double pause_seconds = 0;
  /// From the first survivor noticing until redundancy is whole again, if it ever is.
  std::optional<double> rebuild_seconds;
  Cause cause = Cause::died;
  std::string host;
  /// For Cause::corrupt: the error in a row sum of the scaled matrix. Infinite for a NaN, and
  /// absent if only a hash of the data differed.
  std::optional<double> error;
  /// For Cause::corrupt and Cause::stuck: what was wrong, such as "an error of 2.0e-03 in a panel".
  std::string finding;
};

/// A link that damaged a message, which was then sent again. Either end may be at fault.
struct Resent {
  int from = 0;
  int to = 0;
  Index step = 0;  ///< The step of the first damaged message on this link.
  std::string from_host;
  std::string to_host;
};

/// Every surviving rank sees the same events, though it may see steps late. A field whose comment
/// starts with kinds of event is set only for those kinds. A slot is a process column.
struct Event {
  enum class Kind {
    start,
    step,
    failure,
    replaced,
    rebuilt,
    resent,
    saved,
    unsaved,
    resumed,
    slow,
    joined,  ///< Only under `--job`.
  };
  Kind kind = Kind::start;
  double seconds = 0;   ///< Since `start`.
  bool leader = false;  ///< This rank is the lowest alive, so it should report the event.
  /// The panel just factored, the step of a failure, or the first step that a save leaves to do.
  Index step = 0;
  Index steps = 0;                 ///< Panels in all.
  int rank = 0;                    ///< failure, replaced, slow, joined: the rank in question.
  int redundancy_left = 0;         ///< Further slots that may be lost now.
  std::string text;                ///< All but start, step and failure: one line for a person.
  std::vector<int> pids;           ///< start: by rank. joined: the newcomer's.
  std::vector<std::string> hosts;  ///< start: by rank.
  std::optional<Index> slot;       ///< failure: the slot of the lost rank, unless it was a spare.
  /// failure: how many slots could be lost just before this failure. Absent while the job has no
  /// checksums to count on: until encoding has ended, and once the job has given up.
  std::optional<Index> redundancy_before;
  std::optional<Index> row;  ///< failure: the process row of the lost rank, if `slot` is set.
  /// failure: how many failures were handled together. Their events follow each other.
  Index together = 1;

  // failure: as in Failure. slow, joined: only `host`.
  Cause cause = Cause::died;
  std::string host;
  std::optional<double> error;
  std::string finding;

  Resent resent;  ///< resent: the link. Each link has one event.

  Index bytes = 0;          ///< saved: how much all ranks wrote.
  double save_seconds = 0;  ///< saved: from the halt of the steps until the save was on the disk.

  double pause_seconds = 0;  ///< replaced: as in Failure.
  double factor = 1;         ///< slow: as in SlowRank.
  /// Tells apart the events of one kind, or for steps and saves, their matrices.
  Index serial = 0;
};

/// How the ranks of a Solver are set up, for all of its life.
struct Setup {
  int workers = 0;  ///< Threads per rank; 0 divides the host's cores among its ranks.
  int spares = 0;   ///< How many of the last ranks start idle, and so get no cores of their own.
  /// Failures to inject, such as "kill:rank=2,step=5".
  std::vector<std::string> faults;
  /// If set, rank r appends Chrome trace events, one JSON object a line, to `trace_prefix` + r.
  std::string trace_prefix;
  /// Called on a thread of the library, one event at a time. It must not call the Solver.
  std::function<void(const Event&)> on_event;
  SlowRanks slow_ranks = SlowRanks::ignore;  ///< HOTLU_SLOW_RANKS overrides it.
};

/// The outcome of a call. Except for the times, it is the same on every surviving rank.
struct Result {
  Status status = Status::solved;
  std::string message;  ///< The cause, unless solved.
  Index nb = 0;
  /// The time for scaling, encoding, factoring, this solve and its refinement, failures included.
  double seconds = 0;
  std::optional<double> rcond;  ///< Estimate of 1 / (|A| |inv(A)|) in the 1-norm.
  int redundancy_left = 0;
  /// The failures since the Solver finished with its previous matrix.
  std::vector<Failure> failures;
  std::map<std::string, std::int64_t> tasks;     ///< How many tasks the survivors ran, by codelet.
  std::map<std::string, std::int64_t> settings;  ///< Workers, lookahead and priorities in force.
  std::optional<double> pivot_growth;  ///< The largest entry of U over that of the scaled A.
  bool refactored = false;     ///< A was factored again, to regain accuracy lost in a recovery.
  bool fell_back = false;      ///< Mixed precision was not enough, so A was factored in double.
  std::vector<Resent> resent;  ///< Each link that has damaged a message since the Solver was made.

  /// The first step that was still to do, if the work came from a checkpoint or from saved factors.
  std::optional<Index> resumed_from;
  std::string save_error;  ///< Why the factors could not be written to Options::save_factors.

  /// det A = det_sign exp(logdet). A singular A has a logdet of -infinity, and a sign of 0.
  std::optional<double> logdet;
  Complex det_sign = 0;
  std::optional<double> logdet_error;  ///< An estimate. Set with Options::estimate_condition.

  std::vector<SlowRank> slow;  ///< Each rank that was named as slow since the Solver was made.
};

template <class T>
struct Solution : Result {
  std::vector<T> x;  ///< Column-major and whole; empty unless solved or inaccurate.
  /// |Ax - b| / (eps (|A| |x| + |b|) N) in inf-norms, for the worst column; absent if not checked.
  std::optional<double> residual;
  double norm_a = 0;  ///< The inf-norm of A, or of its transform.
  int refinements = 0;
  /// The largest |b - Ax| / (|A| |x| + |b|), entry by entry. Absent if X was not refined and no
  /// checksum replaced a lost column.
  std::optional<double> backward_error;

  // The fields below are set only with Options::estimate_condition.
  std::optional<double> error_bound;  ///< Estimate of max |error of x| / max |x|; worst column.
  bool nearly_singular = false;       ///< Even when scaled, A is singular to working precision.
  std::string warning;                ///< Set if X may have no correct digits; says why.

  std::vector<double> residual_norms;  ///< For Method::qr: the 2-norm of each column of AX - B.
};

template <class T>
struct Computed : Result {
  Protected<T> matrix;  ///< Absent unless solved or inaccurate.
  /// For a product: its error on random vectors, divided by what rounding allows. Below 16 passes.
  std::optional<double> residual;
};

}  // namespace hotlu
