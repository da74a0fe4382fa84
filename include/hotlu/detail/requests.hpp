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

using Request = std::variant<Factor, Solve, Apply, Sum, Multiply>;

template <class T>
using Inputs = std::map<Name, Matrix<T>>;

/// What the last request of a list came to, or the first that failed.
template <class T>
struct Answer : Solution<T> {
  Protected<T> matrix;  ///< The result of a Sum or a Multiply.
};

struct Runner {
  /// Collective. `after_each` is called on this thread whenever a request has ended.
  template <Scalar T>
  static Answer<T> run(Solver& solver, Inputs<T> inputs, std::vector<Request> requests,
                       const std::function<void()>& after_each = {});

  /// A Solver for a rank of a job that takes newcomers. A newcomer makes the same calls as the
  /// first ranks did: those that are over return at once, with the results that they had.
  static Solver solver_at(ft::Seat& seat, const Setup& setup);
  /// Any thread may call this.
  static std::shared_ptr<const ft::Plan> plan_of(const Solver& solver);
};

}  // namespace hotlu::requests
