// The public Solver: its sums and products.
#include "ft/api/solver_impl.hpp"
#include "ft/product/matrix_product.hpp"
#include "ft/program/stopwatch.hpp"

namespace hotlu {

using namespace ft;

namespace {

template <class T>
Form<T> form_of(const Operand<T>& a) {
  return {a.factor, a.transform == Transform::transpose || a.transform == Transform::adjoint,
          a.transform == Transform::adjoint || a.transform == Transform::conjugate};
}

/// Every member has the same shapes by now, and so throws the same.
void require(bool holds, const std::string& message) {
  if (!holds) throw Error(Status::bad_input, message);
}

}  // namespace

template <class T>
std::vector<FormedSource<T>> Solver::Impl::begin_with(const std::vector<Operand<T>>& operands,
                                                      const Options& options) {
  Index arrays = 0;
  for (const Operand<T>& operand : operands) arrays = std::max(arrays, ranks_with_arrays(operand));
  begin_matrix(arrays);
  return session.commit([&](Attempt& attempt) {
    std::vector<FormedSource<T>> sources;
    for (const Operand<T>& operand : operands) {
      const FormedSource<T>& a =
          sources.emplace_back(FormedSource<T>{source_of(operand, options), form_of(operand)});
      a.source.require_same(attempt);
      require(a.rows() > 0 && a.cols() > 0,
              "a matrix must not be empty, but one is " + shape_of(a));
      require(std::isfinite(kernels::abs1(a.form.factor)), "an operand's factor is not finite");
      check_options(options, ranks(), std::max(a.rows(), a.cols()));
    }
    return sources;
  });
}

template <class T>
Protected<T> Solver::Impl::handle_for(StoredMatrix<T>& matrix) {
  const InJob<T> held = matrix.contents();
  Protected<T> handle{held.rows, held.cols, std::make_shared<const Index>(held.id.value)};
  stored_[handle.id] = held;
  return handle;
}

template <class T>
Computed<T> Solver::Impl::sum(const std::vector<Operand<T>>& terms, const Options& options) {
  Computed<T> computed;
  run_call(computed, [&] {
    std::vector<FormedSource<T>> sources = begin_with(terms, options);
    const FormedSource<T>& a = sources.front();
    require(
        shape_of(a) == shape_of(sources.back()),
        "a matrix of " + shape_of(a) + " cannot be added to one of " + shape_of(sources.back()));
    problem_ = settings.storage(options, a.rows(), a.cols(), options.nb);
    const auto result = std::make_shared<StoredMatrix<T>>(
        session, even_rows(a.rows(), options.grid.rows), problem_, settings.priorities);
    const Stopwatch timed(computed.seconds);
    result->fill_with_sum(sources);
    computed.matrix = handle_for(*result);
  });
  return computed;
}

template <class T>
Computed<T> Solver::Impl::product(const std::vector<Operand<T>>& operands, const Options& options) {
  Computed<T> computed;
  run_call(computed, [&] {
    std::vector<FormedSource<T>> sources = begin_with(operands, options);
    ProductOperands<T> all{std::move(sources[0]), std::move(sources[1])};
    const ProductShape shape{all.a.rows(), all.a.cols(), all.b.cols()};
    require(all.b.rows() == shape.k, "a matrix of " + shape_of(all.a) +
                                         " cannot be multiplied with one of " + shape_of(all.b));
    if (sources.size() > 2) {
      require(sources[2].rows() == shape.m && sources[2].cols() == shape.n,
              "a matrix of " + shape_of(sources[2]) + " cannot be added to the product of " +
                  shape_of(all.a) + " and " + shape_of(all.b));
      if (sources[2].form.factor != T(0)) all.c.emplace(std::move(sources[2]));  // As in the BLAS.
    }

    problem_ = with_arrays(settings.product(options, shape, session.workers()));
    const Tiling rows = even_rows(shape.m, options.grid.rows);
    const auto result = std::make_shared<StoredMatrix<T>>(
        session, rows, settings.storage(options, shape.m, shape.n, problem_.further_nb),
        settings.priorities);
    MatrixProduct<T> work(session, std::move(all), rows, problem_, settings.priorities);
    work.compute(*result);
    computed.seconds = work.seconds();
    const double residual = computed.residual.emplace(work.check(*result));
    computed.matrix = handle_for(*result);
    if (residual < SolveOptions().threshold) return;
    throw Error(Status::inaccurate, std::isfinite(residual)
                                        ? "the product fails its check against the operands"
                                        : "the product overflows");
  });
  has_answered = true;
  return computed;
}

template <Scalar T>
Computed<T> Solver::protect(const Operand<T>& a, const Options& options) {
  return impl_->sum<T>({a}, options);
}

template <Scalar T>
Computed<T> Solver::add(const Operand<T>& a, const Operand<T>& b, const Options& options) {
  return impl_->sum<T>({a, b}, options);
}

template <Scalar T>
Computed<T> Solver::multiply(const Operand<T>& a, const Operand<T>& b, const Options& options) {
  return impl_->product<T>({a, b}, options);
}

template <Scalar T>
Computed<T> Solver::multiply_add(const Operand<T>& a, const Operand<T>& b, const Operand<T>& c,
                                 const Options& options) {
  return impl_->product<T>({a, b, c}, options);
}

template <Scalar T>
void Solver::read(const Protected<T>& matrix, Index row, Index col, Block<T> block) {
  impl_->session.commit_action([&](Attempt& attempt) {
    const InJob<T> held = impl_->contents(matrix);
    MatrixSource<T>(held).require_same(attempt);
    const auto lies_in = [](Index first, Index count, Index size) {
      return first >= 0 && count >= 0 && count <= size - first;
    };
    require(lies_in(row, block.rows, held.rows) && lies_in(col, block.cols, held.cols),
            "the block at row " + std::to_string(row) + ", column " + std::to_string(col) +
                " does not lie within a matrix of " + shape_of(MatrixSource<T>(held)));
    const kernels::View<T> to{block.data, block.rows, block.cols, block.stride};
    require(to.empty() || (to.data != nullptr && to.stride >= to.rows),
            "the block to read has no memory, or a stride below its rows");
    read_block(attempt, held.arrays(attempt), row, col, to);
  });
  impl_->session.flush_events();
}

#define INSTANTIATE(T)                                                                         \
  template Computed<T> Solver::protect(const Operand<T>&, const Options&);                     \
  template Computed<T> Solver::add(const Operand<T>&, const Operand<T>&, const Options&);      \
  template Computed<T> Solver::multiply(const Operand<T>&, const Operand<T>&, const Options&); \
  template Computed<T> Solver::multiply_add(const Operand<T>&, const Operand<T>&,              \
                                            const Operand<T>&, const Options&);                \
  template void Solver::read(const Protected<T>&, Index, Index, Block<T>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu
