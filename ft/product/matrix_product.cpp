#include "ft/product/matrix_product.hpp"

#include "ft/product/column_scales.hpp"
#include "ft/product/product_check.hpp"
#include "ft/program/column_tasks.hpp"
#include "ft/program/stopwatch.hpp"

namespace hotlu::ft {

constexpr Index kPanelsAtStart = 4;

template <class T>
MatrixProduct<T>::MatrixProduct(Session& session, ProductOperands<T> operands, const Tiling& rows,
                                const Problem& problem, const codelets::Priorities& priorities)
    : session_(session),
      operands_(std::move(operands)),
      rows_(rows),
      problem_(problem),
      priorities_(priorities) {}

// The work stays coded until the result is, so there is no moment at which a death loses both.
template <class T>
void MatrixProduct<T>::compute(StoredMatrix<T>& result) {
  const Stopwatch all(seconds_);
  CodedMatrix work(problem_);
  session_.commit_action([&](Attempt& attempt) {
    const MatrixPlan* plan = nullptr;
    {
      const Stopwatch input(input_seconds_);
      attempt.locked([&](const RankProtocol&) {
        if (!gemm_)
          gemm_ = std::make_shared<Gemm<T>>(rows_, problem_, priorities_, session_.executor(),
                                            session_.checks(problem_.verifies));
      });
      plan = &work.open(attempt, gemm_);
    }
    if (plan->stage == Stage::loading) {
      load(attempt, *plan, result);
      go_to_next_stage(attempt);
    }
    if (plan->stage == Stage::coded) protect_operands(attempt);
    // No other check would follow the last updates of a checksum.
    if (work.await(attempt).coords_of(attempt.self())) check_tiles(attempt, gemm_->tiles());
  });
  problem_ = work.problem();

  const auto sums = [&](Attempt& attempt) {
    return further_columns<T>(attempt, work, rows_, gemm_->tiles(),
                              [this](Row p, Group g) { return gemm_->local.c(p, g); });
  };
  MatrixSource<T> scaled(InJob<T>{rows_.n, problem_.further_columns, problem_.id, sums});
  result.fill([&](Attempt& attempt, const Destination<T>& to) {
    protect_operands(attempt);
    attempt.with_protocol([](RankProtocol& protocol) { protocol.enter(Fault::Phase::solve); });
    scaled.load(attempt, to, {});
    if (is_scaled()) scale_columns(attempt, to, column_sizes_);
  });
  gemm_.reset();
}

template <class T>
void MatrixProduct<T>::load(Attempt& attempt, const MatrixPlan& plan, StoredMatrix<T>& result) {
  codelets::LocalProduct<T>& local = gemm_->local;
  const auto group = [&](Group g) { return problem_.further_groups().first + g.value; };
  const LoadedProduct<T> product{
      {plan, rows_, problem_.tiling, [&](Row p, Group g) { return local.a(p, g); }},
      {plan, problem_.tiling, problem_.further(),
       [&](Row p, Group g) { return local.b(p, group(g)); }},
      {plan, rows_, problem_.further(), [&](Row p, Group g) { return local.c(p, group(g)); }},
      !operands_.c};
  std::optional<Stopwatch> input(input_seconds_);
  const std::optional<GridCoords> coords = plan.coords_of(attempt.self());
  run_on_columns(attempt, local.tiles(), [&](Group g) {
    if (coords) kernels::fill(local.tiles().view(g), 0);
  });
  operands_.a.load(attempt, product.a);
  operands_.b.load(attempt, product.b);
  if (operands_.c) operands_.c->load(attempt, product.c);
  if (coords) {
    result.claim_memory(attempt);
    const Index panel = rows_.rows_without_padding(coords->row) * problem_.tiling.nb;
    runtime::fill_pool(kPanelsAtStart, panel * Index{sizeof(T)});
  }
  barrier(attempt);
  if (is_scaled()) input.reset();  // Else the sizes serve only the check.
  column_sizes_ = find_column_sizes(attempt, product, is_scaled());
}

// The check will need a caller's arrays.
template <class T>
void MatrixProduct<T>::protect_operands(Attempt& attempt) {
  operands_.a.source.protect(attempt);
  operands_.b.source.protect(attempt);
  if (operands_.c) operands_.c->source.protect(attempt);
}

template <class T>
double MatrixProduct<T>::check(StoredMatrix<T>& result) {
  FormedSource<T> stored{MatrixSource<T>(result.contents())};
  return session_.commit([&](Attempt& attempt) {
    if (attempt.plan().find(problem_.id) != nullptr)
      go_to_next_stage(attempt);  // It frees the work.
    return check_product(attempt, operands_, stored, column_sizes_);
  });
}

#define INSTANTIATE(T) template class MatrixProduct<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
