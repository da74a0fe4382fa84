#include "ft/solve/condition.hpp"

#include "ft/matrix/dealt_columns.hpp"

namespace hotlu::ft {

using kernels::Op;

template <class T>
std::vector<Extended> estimate_norms(Attempt& attempt, const Factors& factors,
                                     const typename Factorization<T>::Solve& solve, Op op,
                                     const std::vector<DiagonalWeights>& all) {
  const auto weigh = [](const std::vector<Extended>& weights, const T* from, T* to) {
    const Extended largest = std::ranges::max(weights);
    for (const Extended weight : weights)
      *to++ = *from++ * static_cast<kernels::Real<T>>(weight / largest);
  };
  const Index order = std::ssize(all.front().left);
  std::vector estimators(all.size(), kernels::NormEstimator<T>(order));
  for (bool is_plain = true;
       std::ranges::any_of(estimators, [](const auto& one) { return one.request.has_value(); });
       is_plain = !is_plain) {
    const Op applied = is_plain ? Op::none : Op::adjoint;
    std::vector<std::size_t> asking;
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (estimators[i].request == applied) asking.push_back(i);
    }
    if (asking.empty()) continue;
    const Partition owners = Partition::even(attempt.plan().members, std::ssize(asking));
    const Packed<T> x(factors.padded(), owners.total());
    for (Index col = 0; const std::size_t i : asking)
      weigh(is_plain ? all[i].right : all[i].left, estimators[i].x.data(), x.view.column(col++));
    const kernels::View<T> own = x.columns(owners.of(attempt.self())).view;
    solve(applied == op ? Op::none : Op::adjoint, owners, own);
    const Packed<T> solved = replicate<T>(attempt, owners, own.top(order));
    for (Index col = 0; const std::size_t i : asking) {
      weigh(is_plain ? all[i].left : all[i].right, solved.view.column(col++),
            estimators[i].x.data());
      estimators[i].advance();
    }
  }
  std::vector<Extended> norms;
  for (std::size_t i = 0; i < all.size(); ++i)
    norms.push_back(estimators[i].estimate * std::ranges::max(all[i].left) *
                    std::ranges::max(all[i].right));
  return norms;
}

#define INSTANTIATE(T)                                                                 \
  template std::vector<Extended> estimate_norms<T>(Attempt&, const Factors&,           \
                                                   const Factorization<T>::Solve&, Op, \
                                                   const std::vector<DiagonalWeights>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
