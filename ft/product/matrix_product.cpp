#include "ft/product/matrix_product.hpp"

#include "ft/product/missed_steps.hpp"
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
          gemm_ =
              std::make_shared<Gemm<T>>(rows_, problem_, operands_.c.has_value(), priorities_,
                                        session_.executor(), session_.checks(problem_.verifies));
      });
      plan = &work.open(attempt, gemm_);
    }
    if (plan->stage == Stage::loading) {
      load(attempt, *plan, result);
      go_to_next_stage(attempt);
    }
    if (plan->stage == Stage::coded) protect_operands(attempt);
    // No other check would look at the checksums.
    if (work.await(attempt).coords_of(attempt.self())) check_tiles(attempt, gemm_->tiles());
  });
  problem_ = work.problem();

  result.fill([&](Attempt& attempt, const Destination<T>& to) {
    protect_operands(attempt);
    attempt.with_protocol([](RankProtocol& protocol) { protocol.enter(Fault::Phase::solve); });
    add_missed_steps(attempt, work, rows_, gemm_->local);
    store(attempt, work, to);
  });
  gemm_.reset();
}

template <class T>
void MatrixProduct<T>::load(Attempt& attempt, const MatrixPlan& plan, StoredMatrix<T>& result) {
  codelets::LocalProduct<T>& local = gemm_->local;
  const auto further = [&](const Tiling& rows, auto view) {
    return Destination<T>{plan, rows, problem_.further(), [this, &local, view](Row p, Group g) {
                            return (local.*view)(p, problem_.further_groups().first + g.value);
                          }};
  };
  const Destination<T> a{plan, rows_, problem_.tiling,
                         [&](Row p, Group g) { return local.a(p, g); }};
  const Destination<T> b = further(problem_.tiling, &codelets::LocalProduct<T>::b);
  const Destination<T> c = further(rows_, &codelets::LocalProduct<T>::added);
  std::optional<Stopwatch> input(input_seconds_);
  const std::optional<GridCoords> coords = plan.coords_of(attempt.self());
  // Padding must be zero. This also has the system supply the memory that the rank is going to use.
  run_on_columns(attempt, local, [&](Group g) {
    if (!coords) return;
    const bool is_c = g >= problem_.groups().last;
    const Index width = problem_.width(is_c ? g - problem_.further_groups().size() : g);
    const bool is_checksum = coords->slot.value >= problem_.tiling.group_width;
    if (is_checksum ? !is_c : coords->slot.value < width) kernels::fill(local.view(g), 0);
  });
  operands_.a.load_without_factor(attempt, a);
  operands_.b.load_without_factor(attempt, b);
  if (operands_.c) operands_.c->load(attempt, c);
  if (coords) {
    result.claim_memory(attempt);
    const Index panel = rows_.rows_without_padding(coords->row) * problem_.tiling.nb;
    runtime::fill_pool(std::min(kPanelsAtStart, problem_.tiling.end().value),
                       panel * Index{sizeof(T)});
  }
  barrier(attempt);
  if (problem_.checksums > 0 || problem_.verifies)
    input.reset();  // Else it serves mostly the check.
  scales_ = scale_operands<T>(attempt, {a, b, operands_.c ? &c : nullptr, operands_.factor()},
                              problem_.verifies);
}

template <class T>
void MatrixProduct<T>::store(Attempt& attempt, const CodedMatrix& work, Destination<T> to) {
  codelets::LocalProduct<T>& local = gemm_->local;
  const auto copy = [&](Group first_held, auto view) {
    const auto arrays = [&](Attempt& now) {
      return further_columns<T>(now, work, rows_, local, first_held, std::bind_front(view, &local));
    };
    MatrixSource<T>(InJob<T>{rows_.n, problem_.further_columns, problem_.id, arrays})
        .load(attempt, to, {});
  };
  const Group first = problem_.further_groups().first;
  copy(local.group_of_c(first), &codelets::LocalProduct<T>::c);
  unscale_product(attempt, to, scales_, operands_.factor());
  to.adds = true;
  if (operands_.c) copy(first, &codelets::LocalProduct<T>::added);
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
    return check_product(attempt, operands_, stored, scales_);
  });
}

#define INSTANTIATE(T) template class MatrixProduct<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
