#include "ft/job/job.hpp"

#include "ft/job/checkpoints.hpp"
#include "ft/job/handover.hpp"
#include "ft/job/request_steps.hpp"
#include "ft/matrix/callers_matrix.hpp"

namespace hotlu::ft {
namespace {

using namespace requests;

/// The factors that a request makes or uses, if any.
const Name* factors_of(const Request& request) {
  if (const auto* const factor = std::get_if<Factor>(&request)) return &factor->result;
  return std::visit(
      [](const auto& kind) -> const Name* {
        if constexpr (requires { kind.factors; }) return &kind.factors;
        return nullptr;
      },
      request);
}

Name result_of(const Request& request) {
  return std::visit(
      [](const auto& kind) {
        if constexpr (requires { kind.result; }) return kind.result;
        return Name();
      },
      request);
}

/// Notes the figures of the request's factors, and drops the factors if they were never finished.
template <class T>
void end_request(JobState& state, Member& member) {
  const Name* const name = factors_of(state.requests.front());
  const auto object = name != nullptr ? state.objects.find(*name) : state.objects.end();
  if (name != nullptr && object != state.objects.end()) {
    if (const auto* const factored = std::get_if<FactoredMatrix>(&object->second.value)) {
      state.outcome.factors = factored->factors.figures;
      member.seconds.all += member.factor_seconds[*name].timed();
      if (factored->factors.stage != Factors::Stage::ready) forget(state, member, *name);
    }
  }
  if (state.outcome.status != Status::solved && state.progress.saving.folders_opened > 0)
    state.latest_checkpoint.clear();
  Checkpoints(state, member).close_unused();
  state.requests.erase(state.requests.begin());
  if (state.outcome.status != Status::solved) state.requests.clear();
  state.progress = {};
  member.holdings<T>().operands.clear();
  member.holdings<T>().result_storage.reset();
  runtime::trim_pool();
}

template <class T>
bool advance_as(JobState& state, Member& member) {
  const Request& request = state.requests.front();
  if (state.progress.stage == RequestProgress::Stage::unchecked) {
    state.outcome = {.result = result_of(request)};
    member.seconds = {};
  }
  bool has_ended = true;
  try {
    has_ended = step_request<T>(state, member);
    HOTLU_ASSERT(member.session.next_call() <= state.call + 1, "a step makes at most one commit");
  } catch (const Error& error) {
    std::tie(state.outcome.status, state.outcome.message) =
        std::tuple(error.status(), error.what());
  }
  if (has_ended) end_request<T>(state, member);
  return has_ended;
}

}  // namespace

template <class T>
void begin(JobState& state, Member& member, Inputs<T> inputs, std::vector<Request> list) {
  // An exception that is no Error, such as std::bad_alloc, may have left a list half done.
#define END_IF(U) \
  while (state.scalar == kScalarType<U> && !state.requests.empty()) end_request<U>(state, member);
  HOTLU_FOR_EACH_SCALAR(END_IF)
  for (auto& [name, matrix] : inputs) matrix = as_input<T>(std::move(matrix));
  state.scalar = kScalarType<T>;
  state.requests = std::move(list);
  state.call = member.session.next_call();
  member.holdings<T>().inputs = std::move(inputs);
  member.holdings<T>().columns.clear();
}

bool advance(JobState& state, Member& member) {
  HOTLU_ASSERT(member.session.next_call() == state.call, "a request goes on with its next call");
  if (member.history) offer_handover(state, member);
  bool has_ended = false;
#define ADVANCE_IF(T) \
  if (state.scalar == kScalarType<T>) has_ended = advance_as<T>(state, member);
  HOTLU_FOR_EACH_SCALAR(ADVANCE_IF)
  state.call = member.session.next_call();
  member.session.keep(state.matrices());
  if (member.history && state.requests.empty()) member.session.offer_handover({});
  return has_ended;
}

template <class T>
Solution<T> take_answer(const JobState& state, Member& member) {
  const auto& [status, message, result, factors, accuracy, resumed_from] = state.outcome;
  Solution<T> answer{{.status = status,
                      .message = message,
                      .nb = state.latest.nb,
                      .seconds = member.seconds.timed(),
                      .resumed_from = resumed_from},
                     {},
                     accuracy.residual,
                     accuracy.norm_a,
                     accuracy.refinements,
                     accuracy.backward_error,
                     accuracy.error_bound,
                     accuracy.nearly_singular,
                     accuracy.warning,
                     accuracy.residual_norms};
  if (factors) {
    answer.nb = factors->nb;
    answer.rcond = accuracy.rcond ? accuracy.rcond : factors->rcond;
    answer.pivot_growth = factors->pivot_growth;
    answer.refactored = factors->factorizations > 1;
    answer.fell_back = factors->fell_back;
    answer.resumed_from = factors->resumed_from;
    answer.save_error = factors->save_error;
    answer.logdet = factors->logdet;
    if (status == Status::singular && factors->method == Method::lu) answer.logdet = -HUGE_VAL;
    answer.det_sign = status == Status::singular ? 0 : factors->det_sign;
    answer.logdet_error = factors->logdet_error;
    if (factors->has_other_upper_triangle) {
      answer.warning += answer.warning.empty() ? "" : "; ";
      answer.warning += "the upper triangle of A differs from the lower, which alone is used";
    }
  }
  Holdings<T>& held = member.holdings<T>();
  if (status == Status::solved || status == Status::inaccurate)
    answer.x = std::move(held.columns[result].values);
  held.columns.clear();
  held.inputs.clear();
  return answer;
}

#define INSTANTIATE(T)                                                      \
  template void begin(JobState&, Member&, Inputs<T>, std::vector<Request>); \
  template Solution<T> take_answer(const JobState&, Member&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
