// The functions of the C API. No exception leaves these functions.
#include <algorithm>

#include "ft/api/c_calls.hpp"
#include "hotlu/hotlu.h"
#include "hotlu/hotlu.hpp"

thread_local hotlu::capi::StoredResult hotlu::capi::last_result;

namespace {

using namespace hotlu;
using capi::guarded;
using capi::last_result;
using capi::required;

/// Checks that MPI is running and the communicator valid. MPI itself would abort the process.
int size_of(MPI_Comm communicator) {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (started == 0 || ended != 0) throw Error(Status::bad_input, "MPI is not running");
  if (communicator == MPI_COMM_NULL) throw Error(Status::bad_input, "the communicator is null");
  int size = 0;
  MPI_Comm_size(communicator, &size);
  return size;
}

/// Calls `use` with a value of the matrix's scalar type, and keeps the result that it
/// returns.
template <class Use>
hotlu_status with_scalar_of(const hotlu_matrix& matrix, const Use& use) {
  switch (matrix.scalar) {
    case HOTLU_REAL: last_result.keep(use(double())); break;
    case HOTLU_COMPLEX: last_result.keep(use(Complex())); break;
    case HOTLU_REAL_FLOAT: last_result.keep(use(float())); break;
    case HOTLU_COMPLEX_FLOAT: last_result.keep(use(std::complex<float>())); break;
    default:
      throw Error(Status::bad_input, "the scalar type is no hotlu_scalar, such as HOTLU_REAL");
  }
  return last_result.view().status;
}

/// Views a caller's array of real numbers as an array of the matrix's scalar type.
template <class T, class Number>
T* as_elements(Number* numbers) {
  if (std::is_same_v<capi::Part<T>, Number>) return reinterpret_cast<T*>(numbers);
  throw Error(Status::bad_input,
              "the functions that end in _float are for matrices of floats, and only they are");
}

template <class T>
Result factor(hotlu_solver& self, const hotlu_matrix& a) {
  self.shape_of_a = {a.rows, a.cols};
  if (a.held != nullptr) return self.solver.factor(capi::to_protected<T>(*a.held), self.options);
  return self.solver.factor(capi::to_matrix<T>(a, self.options.grid), self.options);
}

template <class T, class Sides>
Solution<T> solve(hotlu_solver& self, const Sides& b, T* x) {
  Solution<T> solution = self.solver.solve(b, self.solve_options);
  if (x != nullptr) std::ranges::copy(solution.x, x);
  return solution;
}

template <class T>
Solution<T> gesv(hotlu_solver& self, const hotlu_matrix& a, const hotlu_matrix& b, T* x) {
  self.solver.everywhere([&] {
    if (b.scalar != a.scalar || b.rows != a.rows)
      throw Error(Status::bad_input, "A and B differ in their scalar type or their number of rows");
    if (a.rows != a.cols && self.solve_options.transform != Transform::none)
      throw Error(Status::bad_input, "for a transform of an A that is not square, use hotlu_solve");
  });
  std::vector<T> values;
  if (b.held == nullptr) values = self.solver.gather(capi::to_matrix<T>(b, self.options.grid));
  Solution<T> unsolved{factor<T>(self, a)};
  if (unsolved.status != Status::solved) return unsolved;
  if (b.held != nullptr) return solve<T>(self, capi::to_protected<T>(*b.held), x);
  return solve<T>(self, capi::copied_from<T>({values.data(), b.rows, b.cols, b.rows}), x);
}

/// Calls compute(solver, operands), of which the last may be missing, and hands its matrix to the
/// caller.
template <class Compute>
hotlu_status make_matrix(hotlu_solver* solver, const std::vector<const hotlu_operand*>& given,
                         hotlu_protected** result, const Compute& compute) {
  required(result, "result") = nullptr;
  hotlu_solver& self = required(solver, "solver");
  const hotlu_matrix first = capi::complete(required(given.front(), "a").matrix);
  return with_scalar_of(first, [&]<class T>(T) {
    std::vector<Operand<T>> operands;
    for (std::size_t i = 0; i < given.size(); ++i) {
      if (i + 1 < given.size() || given[i] != nullptr)
        operands.push_back(capi::to_operand<T>(required(given[i], "b"), self.options.grid));
    }
    Computed<T> computed = compute(self, operands);
    const auto& [rows, cols, id] = computed.matrix;
    if (id) *result = new hotlu_protected{first.scalar, rows, cols, id};
    return computed;
  });
}

template <class Number>
hotlu_status solve_into(hotlu_solver* solver, const hotlu_matrix* b, Number* x) {
  return guarded([&] {
    hotlu_solver& self = required(solver, "solver");
    const hotlu_matrix of_b = capi::complete(b);
    return with_scalar_of(of_b, [&]<class T>(T) {
      if (of_b.held != nullptr)
        return solve<T>(self, capi::to_protected<T>(*of_b.held), as_elements<T>(x));
      return solve<T>(self, capi::to_matrix<T>(of_b, self.options.grid), as_elements<T>(x));
    });
  });
}

template <class Number>
hotlu_status gesv_into(hotlu_solver* solver, const hotlu_matrix* a, const hotlu_matrix* b,
                       Number* x) {
  return guarded([&] {
    hotlu_solver& self = required(solver, "solver");
    const hotlu_matrix of_a = capi::complete(a);
    const hotlu_matrix of_b = capi::complete(b);
    return with_scalar_of(of_a,
                          [&]<class T>(T) { return gesv<T>(self, of_a, of_b, as_elements<T>(x)); });
  });
}

template <class Number>
hotlu_status read_into(hotlu_solver* solver, const hotlu_protected* matrix, int64_t row,
                       int64_t col, int64_t rows, int64_t cols, Number* block, int64_t stride) {
  return guarded([&] {
    hotlu_solver& self = required(solver, "solver");
    return with_scalar_of({.scalar = required(matrix, "matrix").scalar}, [&]<class T>(T) {
      self.solver.read(capi::to_protected<T>(*matrix), row, col,
                       {as_elements<T>(block), rows, cols, stride});
      return Result();
    });
  });
}

}  // namespace

const char* hotlu_version() { return HOTLU_VERSION; }

hotlu_status hotlu_create(MPI_Comm communicator, const hotlu_options* options,
                          hotlu_solver** solver) {
  return guarded([&] {
    required(solver, "solver") = nullptr;
    const hotlu_options given = capi::complete(options);
    const int ranks = size_of(communicator);
    const Setup setup = capi::to_setup(given, ranks);
    const Options factor_options = capi::to_options(given);
    validate(setup, factor_options, ranks, 0);
    *solver = new hotlu_solver{Solver(communicator, setup),
                               factor_options,
                               {.refine = given.refine != 0, .threshold = given.threshold}};
    last_result.keep(Status::solved, "");
    return HOTLU_SOLVED;
  });
}

void hotlu_destroy(hotlu_solver* solver) { delete solver; }

hotlu_status hotlu_factor(hotlu_solver* solver, const hotlu_matrix* a) {
  return guarded([&] {
    hotlu_solver& self = required(solver, "solver");
    const hotlu_matrix of_a = capi::complete(a);
    return with_scalar_of(of_a, [&]<class T>(T) { return factor<T>(self, of_a); });
  });
}

hotlu_status hotlu_solve(hotlu_solver* solver, const hotlu_matrix* b, double* x) {
  return solve_into(solver, b, x);
}

hotlu_status hotlu_solve_float(hotlu_solver* solver, const hotlu_matrix* b, float* x) {
  return solve_into(solver, b, x);
}

hotlu_status hotlu_gesv(hotlu_solver* solver, const hotlu_matrix* a, const hotlu_matrix* b,
                        double* x) {
  return gesv_into(solver, a, b, x);
}

hotlu_status hotlu_gesv_float(hotlu_solver* solver, const hotlu_matrix* a, const hotlu_matrix* b,
                              float* x) {
  return gesv_into(solver, a, b, x);
}

hotlu_status hotlu_add(hotlu_solver* solver, const hotlu_operand* a, const hotlu_operand* b,
                       hotlu_protected** result) {
  return guarded([&] {
    return make_matrix(solver, {a, b}, result, [](hotlu_solver& self, const auto& terms) {
      return terms.size() == 1 ? self.solver.protect(terms[0], self.options)
                               : self.solver.add(terms[0], terms[1], self.options);
    });
  });
}

hotlu_status hotlu_multiply(hotlu_solver* solver, const hotlu_operand* a, const hotlu_operand* b,
                            const hotlu_operand* c, hotlu_protected** result) {
  return guarded([&] {
    return make_matrix(solver, {a, b, c}, result, [](hotlu_solver& self, const auto& all) {
      return all.size() == 2 ? self.solver.multiply(all[0], all[1], self.options)
                             : self.solver.multiply_add(all[0], all[1], all[2], self.options);
    });
  });
}

hotlu_status hotlu_read(hotlu_solver* solver, const hotlu_protected* matrix, int64_t row,
                        int64_t col, int64_t rows, int64_t cols, double* block, int64_t stride) {
  return read_into(solver, matrix, row, col, rows, cols, block, stride);
}

hotlu_status hotlu_read_float(hotlu_solver* solver, const hotlu_protected* matrix, int64_t row,
                              int64_t col, int64_t rows, int64_t cols, float* block,
                              int64_t stride) {
  return read_into(solver, matrix, row, col, rows, cols, block, stride);
}

void hotlu_release(hotlu_protected* matrix) { delete matrix; }

void hotlu_give_notice(hotlu_solver* solver) {
  if (solver != nullptr) solver->solver.give_notice();
}

void hotlu_suspend(hotlu_solver* solver) {
  if (solver != nullptr) solver->solver.suspend();
}

hotlu_status hotlu_remove_checkpoint(hotlu_solver* solver) {
  return guarded([&] {
    required(solver, "solver").solver.remove_checkpoint();
    return HOTLU_SOLVED;
  });
}

hotlu_status hotlu_set_transform(hotlu_solver* solver, hotlu_transform transform) {
  return guarded([&] {
    required(solver, "solver").solve_options.transform = capi::to_transform(transform);
    return HOTLU_SOLVED;
  });
}

hotlu_status hotlu_set_method(hotlu_solver* solver, hotlu_method method, double ridge) {
  return guarded([&] {
    Options& options = required(solver, "solver").options;
    if (method < HOTLU_LU || method > HOTLU_QR)
      throw Error(Status::bad_input, "the method is no hotlu_method");
    std::tie(options.method, options.ridge) = std::tuple(static_cast<Method>(method), ridge);
    return HOTLU_SOLVED;
  });
}

int64_t hotlu_rows_of_x(const hotlu_solver* solver, int64_t rows_of_b) {
  if (solver == nullptr) return rows_of_b;
  const auto [rows, cols] = solver->shape_of_a;
  return rows_of_b == rows ? cols : rows_of_b == cols ? rows : rows_of_b;
}

hotlu_status hotlu_get_role(const hotlu_solver* solver, hotlu_role* role) {
  return guarded([&] {
    const hotlu_solver& self = required(solver, "solver");
    hotlu_role& answer = required(role, "role");
    switch (self.solver.role(self.options).kind) {
      case Role::Kind::data: answer = HOTLU_DATA; break;
      case Role::Kind::checksum: answer = HOTLU_CHECKSUM; break;
      case Role::Kind::spare: answer = HOTLU_SPARE; break;
    }
    return HOTLU_SOLVED;
  });
}

hotlu_status hotlu_get_survivors(const hotlu_solver* solver, int* ranks, int* count) {
  return guarded([&] {
    const std::vector<int> survivors = required(solver, "solver").solver.survivors();
    std::ranges::copy(survivors, &required(ranks, "ranks"));
    required(count, "count") = static_cast<int>(survivors.size());
    return HOTLU_SOLVED;
  });
}

hotlu_status hotlu_survivors_comm(hotlu_solver* solver, MPI_Comm* communicator) {
  return guarded([&] {
    required(communicator, "communicator") = MPI_COMM_NULL;
    *communicator = required(solver, "solver").solver.survivors_communicator();
    return HOTLU_SOLVED;
  });
}

const hotlu_result* hotlu_last_result() { return &last_result.view(); }
