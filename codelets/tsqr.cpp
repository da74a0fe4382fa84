#include "codelets/tsqr.hpp"

#include <numeric>

#include "kernels/householder.hpp"

namespace hotlu::codelets {

using kernels::Op;
using kernels::Triangle;

template <class T>
Tsqr<T>::Tsqr(View rows, Checks checks, kernels::ParallelFor parallel_for)
    : rows_(rows), checks_(std::move(checks)), parallel_for_(std::move(parallel_for)) {
  // The node has a tile for each block, so a block has many.
  const Index tiles = rows.rows / nb();
  const Index count = ceil_div(tiles, std::max(Index{24}, 2048 / nb()));
  for (Index i = 0; i < count; ++i)
    blocks_.push_back({rows.row_range(i * tiles / count * nb(), (i + 1) * tiles / count * nb())});
}

template <class T>
void Tsqr<T>::factor(Reflector& reflector) const {
  const View a = reflector.factors;
  const kernels::Sums<T> before = checks_.are_on() ? kernels::row_sums<T>(a) : kernels::Sums<T>(0);
  reflector.t = new_tile();
  kernels::factor_qr(a, tile(reflector.t));
  if (checks_.are_on())
    checks_.report(place::kPanel, kernels::check_qr<T>(before, a, tile(reflector.t)));
}

template <class T>
void Tsqr<T>::factor_blocks() {
  parallel_for_(std::ssize(blocks_), [this](Index i) { factor(blocks_.begin()[i]); });
}

template <class T>
void Tsqr<T>::combine(const Buffers& children, const Buffer& r) {
  std::vector<View> triangles;
  for (const Reflector& block : blocks_) triangles.push_back(block.factors);
  for (const Buffer& child : children) {
    has_rows_.push_back(child.size > 0);
    if (child.size > 0) triangles.push_back(tile(child));
  }
  if (triangles.empty()) return;
  stack_ = allocate_matrix<T>(std::ssize(triangles) * nb(), nb());
  node_.factors = tile(stack_);
  for (Index place = 0; const View triangle : triangles)
    kernels::copy_upper<T>(triangle, stacked(place++));
  factor(node_);
  kernels::copy_upper<T>(node_.factors, tile(r));
}

template <class T>
Buffer Tsqr<T>::project(const Reflector& reflector, kernels::Input<T> m) const {
  const Buffer v = new_tile();
  const Buffer product = new_tile();
  Buffer z = new_tile();
  kernels::copy_unit_lower<T>(reflector.factors, tile(v));
  for (const Buffer& sum : {product, z}) kernels::fill(tile(sum), 0);
  checks_.gemm<T>(place::kPanel, 1, Op::adjoint, tile(v), m, tile(product));
  checks_.gemm<T>(place::kPanel, 1, Op::none, tile(reflector.t), tile(product), tile(z));
  return z;
}

template <class T>
void Tsqr<T>::expand(View v, kernels::Input<T> m, kernels::Input<T> z) const {
  const Buffer negated = new_tile();
  kernels::for_each_pair<T>(z, false, tile(negated), [](T& entry, T term) { entry = -term; });
  kernels::copy_unit_lower<T>(v, v.top(m.rows));
  checks_.trmm_right_upper<T>(place::kPanel, tile(negated), v);
  kernels::add_upper<T>(1, m, v.top(m.rows));
}

template <class T>
void Tsqr<T>::apply(const Reflector& reflector, kernels::Input<T> m) const {
  expand(reflector.factors, m, tile(project(reflector, m)));
}

template <class T>
Buffer Tsqr<T>::top_of_product(const Reflector& reflector, kernels::Input<T> m) const {
  Buffer top = new_tile();
  kernels::copy<T>(reflector.factors, tile(top));
  apply({tile(top), reflector.t}, m);
  return top;
}

// With Q - [S; 0] = V U, the panel is H [S R; 0], where T = -U S^H inv(V1)^H and V1 is the top of
// V. S makes the diagonal of T real, so that a solve can find T from V alone.
template <class T>
void Tsqr<T>::turn(const Buffer& descent) {
  const Descent<T> out(descent, nb());
  kernels::set_identity(out.coefficients);
  const Buffer top_of_q =
      top_of_product(blocks_.front(), tile(top_of_product(node_, out.coefficients)));
  const View lu = tile(diagonal_ = new_tile());
  kernels::copy<T>(tile(top_of_q), lu);
  std::vector<T> s(static_cast<std::size_t>(nb()));
  kernels::factor_shifted<T>(lu, s);
  for (Index i = 0; i < nb(); ++i) tile(top_of_q)(i, i) -= s[static_cast<std::size_t>(i)];
  std::vector<Index> no_swaps(s.size());
  std::iota(no_swaps.begin(), no_swaps.end(), 0);
  PanelCheck<T>(checks_, tile(top_of_q)).after_pivoting(lu, no_swaps);
  checks_.trsm<T>(place::kPanel, Triangle::upper, Op::none, lu, out.coefficients);

  const Buffer adjoint_of_t = new_tile();
  const Buffer r = new_tile();
  for (Index col = 0; col < nb(); ++col) {
    for (Index row = 0; row < nb(); ++row) {
      const T shift = s[static_cast<std::size_t>(row)];
      tile(adjoint_of_t)(row, col) = row >= col ? -shift * kernels::conjugate(lu(col, row)) : T(0);
      tile(r)(row, col) = row <= col ? shift * node_.factors(row, col) : T(0);
    }
  }
  checks_.trsm<T>(place::kPanel, Triangle::unit_lower, Op::none, lu, tile(adjoint_of_t));
  const Reflector whole{lu, new_tile()};
  kernels::copy_adjoint<T>(tile(adjoint_of_t), tile(whole.t));
  kernels::copy<T>(tile(whole.t), out.t);
  kernels::copy<T>(tile(project(whole, tile(r))), out.undo);
  kernels::copy_lower<T>(lu, tile(r));
  diagonal_ = r;
}

template <class T>
void Tsqr<T>::descend(const Buffer& descent, const Buffers& children) {
  descent_ = descent;
  const Descent<T> in(descent, nb());
  if (!node_.factors.empty()) apply(node_, in.coefficients);
  Index place = std::ssize(blocks_);
  for (std::size_t i = 0; i < children.size(); ++i) {
    runtime::copy(descent, children[i]);
    if (has_rows_[i])
      kernels::copy_upper<T>(stacked(place++), Descent<T>(children[i], nb()).coefficients);
  }
}

template <class T>
void Tsqr<T>::finish() {
  parallel_for_(std::ssize(blocks_), [this](Index i) {
    kernels::copy_upper<T>(stacked(i), stacked(i));
    apply(blocks_.begin()[i], stacked(i));
  });
  if (diagonal_.size > 0) kernels::copy<T>(tile(diagonal_), rows_.top(nb()));
  blocks_.clear();
  stack_ = {};
  is_finished_ = true;
}

template <class T>
void Tsqr<T>::undo() {
  const Buffer r = new_tile();
  for (const Reflector& block : blocks_) {
    kernels::copy_upper<T>(block.factors, tile(r));
    apply(block, tile(r));
  }
  if (!is_finished_) return;
  const View top = tile(r).top(diagonal_.size > 0 ? nb() : 0);
  kernels::copy_upper<T>(rows_, top);
  expand(rows_, top, Descent<T>(descent_, nb()).undo);
}

#define INSTANTIATE(T) template class Tsqr<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
