// The functions of the C API that take the arguments of ScaLAPACK's p?gesv.
#include <span>

#include "ft/api/c_calls.hpp"
#include "ft/api/descriptors.hpp"
#include "ft/plan/plan_text.hpp"

namespace {

using namespace hotlu;
using namespace capi;

template <class T>
Matrix<T> to_matrix(const GesvLayout& layout, const Submatrix& matrix, const void* local) {
  return BlockCyclic<T>{
      .rows = matrix.rows.size,
      .cols = matrix.cols.size,
      .row_block = matrix.rows.block,
      .col_block = matrix.cols.block,
      .grid = layout.grid,
      .row_major = layout.row_major,
      .first_row = static_cast<int>(matrix.rows.first_process),
      .first_col = static_cast<int>(matrix.cols.first_process),
      .local = matrix.stride > 0 ? static_cast<const T*>(local) + matrix.offset : nullptr,
      .stride = matrix.stride};
}

template <class T>
void write_own_part(const GesvLayout& layout, int rank, const std::vector<T>& x, T* local) {
  const Submatrix& b = layout.b;
  if (!layout.has_part(rank, b)) return;
  const Block<const T> whole{x.data(), b.rows.size, b.cols.size - b.extra_cols, b.rows.size};
  const Block<T> own{local + b.offset, b.rows.count(layout.row_of(rank)),
                     b.cols.count(layout.col_of(rank)), b.stride};
  for (Index j = 0; j < own.cols; ++j) {
    const Index col = b.cols.to_global(layout.col_of(rank), j) - b.extra_cols;
    if (col < 0) continue;
    for (Index i = 0; i < own.rows; ++i)
      own(i, j) = whole(b.rows.to_global(layout.row_of(rank), i), col);
  }
}

/// Names the lost ranks that had a part of B, or is empty. All ranks get the same text.
std::string lost_parts(Solver& solver, const GesvLayout& layout) {
  return solver.once([&] {
    const std::vector<int> alive = solver.survivors();
    std::vector<Rank> lost;
    for (int rank = 0; rank < solver.size(); ++rank) {
      if (layout.has_part(rank, layout.b) && !std::ranges::binary_search(alive, rank))
        lost.emplace_back(rank);
    }
    if (lost.empty()) return std::string();
    return "B lacks the part of X that belonged to " + ft::name_ranks(lost) +
           "; hotlu_get_x gives the whole of X";
  });
}

template <class T>
Solution<T> solve(hotlu_solver& self, const GesvLayout& layout, const GesvArguments& arguments) {
  const Index n = layout.a.rows.size;
  if (n == 0) return {};
  // B has no parity backup, so all ranks get a copy before the factorization.
  const std::vector<T> b = self.solver.gather(to_matrix<T>(layout, layout.b, arguments.b.local));
  Solution<T> unsolved{
      self.solver.factor(to_matrix<T>(layout, layout.a, arguments.a.local), self.options)};
  const Index nrhs = layout.b.cols.size - layout.b.extra_cols;
  if (unsolved.status != Status::solved || nrhs == 0) return unsolved;
  return self.solver.solve(copied_from<T>({b.data() + layout.b.extra_cols * n, n, nrhs, n}),
                           self.solve_options);
}

template <class T>
hotlu_status pgesv(hotlu_solver* solver, const GesvArguments& arguments) {
  return guarded([&] {
    hotlu_solver& self = required(solver, "solver");
    self.x.reset();
    const GesvLayout layout = agree_on_layout(self.solver, arguments);
    Solution<T> solution = solve<T>(self, layout, arguments);
    std::string lost;
    if (solution.status == Status::solved || solution.status == Status::inaccurate) {
      // A rank that cannot keep X must not leave the others waiting.
      self.solver.everywhere([&] {
        const auto bytes = std::as_bytes(std::span(solution.x));
        self.x = {scalar_of<T>, std::ssize(solution.x), {bytes.begin(), bytes.end()}};
      });
      write_own_part(layout, self.solver.rank(), solution.x,
                     static_cast<T*>(const_cast<void*>(arguments.b.local)));
      lost = lost_parts(self.solver, layout);
    }
    if (!lost.empty()) solution.message += (solution.message.empty() ? "" : "; ") + lost;
    last_result.keep(solution);
    if (!lost.empty() && solution.status == Status::solved) last_result.mark_incomplete();
    return last_result.view().status;
  });
}

/// `room` is the number of elements at `x`, or negative if that is not known.
hotlu_status get_x(const hotlu_solver* solver, std::initializer_list<hotlu_scalar> scalars, void* x,
                   Index room = -1) {
  return guarded([&] {
    const auto& kept = required(solver, "solver").x;
    if (!kept) throw Error(Status::bad_input, "the latest hotlu_p?gesv, if any, has found no X");
    if (std::ranges::count(scalars, kept->scalar) == 0)
      throw Error(Status::bad_input, "X has another scalar type than the array for it");
    if (room >= 0 && room != kept->elements) {
      throw Error(Status::bad_input, "X has " + std::to_string(kept->elements) +
                                         " elements, and the array for it " + std::to_string(room));
    }
    if (x == nullptr && kept->elements > 0)
      throw Error(Status::bad_input, "the array for X is NULL, or not contiguous");
    std::ranges::copy(kept->bytes, static_cast<std::byte*>(x));
    return HOTLU_SOLVED;
  });
}

}  // namespace

hotlu_status hotlu_psgesv(hotlu_solver* solver, const int* n, const int* nrhs, const float* a,
                          const int* ia, const int* ja, const int* desca, float* b, const int* ib,
                          const int* jb, const int* descb) {
  return pgesv<float>(solver, {n, nrhs, {a, ia, ja, desca}, {b, ib, jb, descb}});
}

hotlu_status hotlu_pdgesv(hotlu_solver* solver, const int* n, const int* nrhs, const double* a,
                          const int* ia, const int* ja, const int* desca, double* b, const int* ib,
                          const int* jb, const int* descb) {
  return pgesv<double>(solver, {n, nrhs, {a, ia, ja, desca}, {b, ib, jb, descb}});
}

hotlu_status hotlu_pcgesv(hotlu_solver* solver, const int* n, const int* nrhs, const void* a,
                          const int* ia, const int* ja, const int* desca, void* b, const int* ib,
                          const int* jb, const int* descb) {
  return pgesv<std::complex<float>>(solver, {n, nrhs, {a, ia, ja, desca}, {b, ib, jb, descb}});
}

hotlu_status hotlu_pzgesv(hotlu_solver* solver, const int* n, const int* nrhs, const void* a,
                          const int* ia, const int* ja, const int* desca, void* b, const int* ib,
                          const int* jb, const int* descb) {
  return pgesv<Complex>(solver, {n, nrhs, {a, ia, ja, desca}, {b, ib, jb, descb}});
}

hotlu_status hotlu_get_x(const hotlu_solver* solver, double* x) {
  return get_x(solver, {HOTLU_REAL, HOTLU_COMPLEX}, x);
}

hotlu_status hotlu_get_x_float(const hotlu_solver* solver, float* x) {
  return get_x(solver, {HOTLU_REAL_FLOAT, HOTLU_COMPLEX_FLOAT}, x);
}

// Fortran also knows the sizes of its arrays.

extern "C" hotlu_status hotlu_pgesv_from_fortran(hotlu_solver* solver, hotlu_scalar scalar,
                                                 const int* n, const int* nrhs,
                                                 const SubmatrixArguments* a,
                                                 const SubmatrixArguments* b) {
  const GesvArguments arguments{n, nrhs, *a, *b};
  switch (scalar) {
    case HOTLU_REAL: return pgesv<double>(solver, arguments);
    case HOTLU_COMPLEX: return pgesv<Complex>(solver, arguments);
    case HOTLU_REAL_FLOAT: return pgesv<float>(solver, arguments);
    case HOTLU_COMPLEX_FLOAT: break;
  }
  return pgesv<std::complex<float>>(solver, arguments);
}

extern "C" hotlu_status hotlu_get_x_from_fortran(const hotlu_solver* solver, hotlu_scalar scalar,
                                                 void* x, Index elements) {
  return get_x(solver, {scalar}, x, elements);
}
