// What a job can be asked to do, as plain data. The Solver's functions are lists of one request,
// and the commands are lists of a few. Not installed.
#pragma once

#include "hotlu/hotlu.hpp"

namespace hotlu::ft {
struct Plan;
struct Seat;
}  // namespace hotlu::ft

namespace hotlu::requests {

/// Names an input of a list of requests, or the result of an earlier request. Factors and stored
/// matrices outlive their list; inputs and solutions do not.
using Name = std::string;

/// result = the factors of A, in place of anything of that name.
struct Factor {
  Name a;
  Options options;
  Name result;
};

/// result = inv(transform(A)) B
struct Solve {
  Name factors;
  Name b;
  SolveOptions options;
  Name result;
};

/// result = transform(A) X, with the original A of these factors.
struct Apply {
  Name factors;
  Name x;
  Name result;
  Transform transform = Transform::none;
};

/// factor * transform(matrix)
struct Term {
  Name matrix;
  Transform transform = Transform::none;
  Complex factor = 1;
};

/// result = the sum of one or two terms, as a stored matrix.
struct Sum {
  std::vector<Term> terms;
  Options options;
  Name result;
};

/// result = terms[0] terms[1], plus terms[2] if there is one, as a stored matrix.
struct Multiply {
  std::vector<Term> terms;
  Options options;
  Name result;
};

/// Estimates the condition of the A of these factors, which were made without that.
struct Estimate {
  Name factors;
};

/// Writes finished factors to a folder, as Options::save_factors would have.
struct Save {
  Name factors;
  std::string folder;
};

/// Frees these results, and all results that failures have destroyed.
struct Drop {
  std::vector<Name> names;
};

using Request = std::variant<Factor, Solve, Apply, Sum, Multiply, Estimate, Save, Drop>;

template <class T>
using Inputs = std::map<Name, Matrix<T>>;

/// What the last request of a list came to, or the first that failed.
template <class T>
struct Answer : Solution<T> {
  std::vector<Name> kept;  ///< All factors and stored matrices that the job has now.
  /// The request's factors are in a lower precision than A, or have had a column replaced.
  bool is_rough = false;
};

struct Process {
  int rank = 0;
  std::string host;
  int pid = 0;
};

struct Runner {
  /// Collective. `after_each` is called on this thread whenever a request has ended.
  template <Scalar T>
  static Answer<T> run(Solver& solver, Inputs<T> inputs, std::vector<Request> requests,
                       const std::function<void()>& after_each = {});

  /// As Solver::read, for the result of a Sum or a Multiply.
  template <Scalar T>
  static void read(Solver& solver, const Name& matrix, Index row, Index col, Block<T> block);
  /// While this is set on any rank, a request fails rather than wait for a matrix. Any thread may
  /// call this.
  static void set_cancelled(Solver& solver, bool is_cancelled);
  /// Collective. The leader calls `look` until that gives a text, which all then return. `look`
  /// must not block for long. The job takes newcomers meanwhile.
  static std::string await_text(Solver& solver,
                                const std::function<std::optional<std::string>()>& look);

  /// A Solver for a rank of a job that takes newcomers. A newcomer makes the same calls as the
  /// first ranks did: those that are over return at once, with the results that they had.
  static Solver solver_at(ft::Seat& seat, const Setup& setup);
  /// Whether this is a newcomer whose next call is one that is over.
  static bool is_behind(const Solver& solver);
  /// For a program that is one endless loop: a newcomer's calls begin with the latest call of this
  /// function, which gives it the `summary` of all that went before. Others get their own back.
  static std::string begin_round(Solver& solver, const std::string& summary);
  static std::vector<Process> members(Solver& solver);
  /// Any thread may call this.
  static std::shared_ptr<const ft::Plan> plan_of(const Solver& solver);
};

}  // namespace hotlu::requests
