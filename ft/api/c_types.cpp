#include "ft/api/c_types.hpp"

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <limits>
#include <new>

namespace hotlu::capi {
namespace {

constexpr double absent = std::numeric_limits<double>::quiet_NaN();

static_assert(HOTLU_SOLVED == static_cast<int>(Status::solved) &&
              HOTLU_INACCURATE == static_cast<int>(Status::inaccurate) &&
              HOTLU_BAD_INPUT == static_cast<int>(Status::bad_input) &&
              HOTLU_SINGULAR == static_cast<int>(Status::singular) &&
              HOTLU_UNRECOVERABLE == static_cast<int>(Status::unrecoverable) &&
              HOTLU_REFUSED == static_cast<int>(Status::refused) &&
              HOTLU_EVICTED == static_cast<int>(Status::evicted) &&
              HOTLU_SUSPENDED == static_cast<int>(Status::suspended));

static_assert(HOTLU_TRANSPOSE == static_cast<int>(Transform::transpose) &&
              HOTLU_ADJOINT == static_cast<int>(Transform::adjoint) &&
              HOTLU_CONJUGATE == static_cast<int>(Transform::conjugate));

static_assert(HOTLU_CAUSE_DIED == static_cast<int>(Cause::died) &&
              HOTLU_CAUSE_SILENT == static_cast<int>(Cause::silent) &&
              HOTLU_CAUSE_CORRUPT == static_cast<int>(Cause::corrupt) &&
              HOTLU_CAUSE_NOTICE == static_cast<int>(Cause::notice) &&
              HOTLU_CAUSE_STUCK == static_cast<int>(Cause::stuck) &&
              HOTLU_CAUSE_SLOW == static_cast<int>(Cause::slow));

/// In the first version, both of the caller's structs ended with `context`.
template <class Struct>
Struct overlay(const Struct* given, Struct defaults, const std::string& name) {
  constexpr std::size_t first_size = offsetof(Struct, context) + sizeof(defaults.context);
  if (given == nullptr) throw Error(Status::bad_input, "the " + name + " is NULL");
  if (given->size < first_size || given->size > sizeof(Struct)) {
    throw Error(Status::bad_input,
                "the " + name + " has size " + std::to_string(given->size) +
                    ": it was not started from its _INIT macro, or comes from a newer hotlu.h");
  }
  std::memcpy(&defaults, given, given->size);
  return defaults;
}

hotlu_event_kind to_c(Event::Kind kind) {
  switch (kind) {
    case Event::Kind::start: return HOTLU_EVENT_START;
    case Event::Kind::step: return HOTLU_EVENT_STEP;
    case Event::Kind::failure: return HOTLU_EVENT_FAILURE;
    case Event::Kind::resent: return HOTLU_EVENT_RESENT;
    case Event::Kind::replaced: return HOTLU_EVENT_REPLACED;
    case Event::Kind::saved: return HOTLU_EVENT_SAVED;
    case Event::Kind::unsaved: return HOTLU_EVENT_UNSAVED;
    case Event::Kind::resumed: return HOTLU_EVENT_RESUMED;
    case Event::Kind::slow: return HOTLU_EVENT_SLOW;
    case Event::Kind::joined:  // A job in a folder has no C interface.
    case Event::Kind::rebuilt: break;
  }
  return HOTLU_EVENT_REBUILT;
}

}  // namespace

hotlu_options complete(const hotlu_options* given) {
  const auto options = overlay<hotlu_options>(given, HOTLU_OPTIONS_INIT, "hotlu_options");
  if (options.verify < -1 || options.verify > 1)
    throw Error(Status::bad_input,
                "verify must be -1, 0 or 1, not " + std::to_string(options.verify));
  return options;
}

hotlu_matrix complete(const hotlu_matrix* given) {
  auto matrix = overlay<hotlu_matrix>(given, HOTLU_MATRIX_INIT, "hotlu_matrix");
  if (const hotlu_protected* const held = matrix.held) {
    std::tie(matrix.rows, matrix.cols, matrix.scalar) =
        std::tie(held->rows, held->cols, held->scalar);
  } else if ((matrix.fill != nullptr || matrix.fill_float != nullptr) &&
             (matrix.local != nullptr || matrix.local_float != nullptr ||
              matrix.tiles != nullptr)) {
    throw Error(Status::bad_input,
                "the hotlu_matrix has both a fill function and a local array or tiles");
  }
  return matrix;
}

Transform to_transform(hotlu_transform transform) {
  if (transform < HOTLU_AS_IS || transform > HOTLU_CONJUGATE)
    throw Error(Status::bad_input, "the transform is no hotlu_transform");
  return static_cast<Transform>(transform);
}

Options to_options(const hotlu_options& options) {
  const auto text = [](const char* given) { return given != nullptr ? given : ""; };
  return {.grid = {options.grid_rows, options.grid_cols},
          .checksums = options.checksums,
          .nb = options.nb,
          .estimate_condition = options.estimate_condition != 0,
          .mixed_precision = options.mixed_precision != 0,
          .verify = options.verify < 0 ? std::nullopt : std::optional(options.verify == 1),
          .checkpoint = text(options.checkpoint),
          .checkpoint_every = options.checkpoint_every,
          .save_factors = text(options.save_factors),
          .factors = text(options.factors)};
}

Setup to_setup(const hotlu_options& options, int ranks) {
  const Index in_slots = options.grid_rows * (Index{options.grid_cols} + options.checksums);
  Setup setup{.workers = options.workers,
              .spares = static_cast<int>(ranks - std::clamp<Index>(in_slots, 1, ranks))};
  for (auto fault = options.faults; fault != nullptr && *fault != nullptr; ++fault) {
    setup.faults.emplace_back(*fault);
  }
  if (options.on_event != nullptr) {
    setup.on_event = [tell = options.on_event, context = options.context](const Event& event) {
      const hotlu_event view{.kind = to_c(event.kind),
                             .leader = event.leader ? 1 : 0,
                             .seconds = event.seconds,
                             .step = event.step,
                             .steps = event.steps,
                             .rank = event.rank,
                             .redundancy_left = event.redundancy_left,
                             .text = event.text.c_str(),
                             .cause = static_cast<hotlu_cause>(event.cause),
                             .host = event.host.c_str(),
                             .error = event.error.value_or(absent),
                             .finding = event.finding.c_str()};
      tell(context, &view);
    };
  }
  return setup;
}

template <class T>
Matrix<T> to_matrix(const hotlu_matrix& matrix, Grid grid) {
  const auto [local, fill_block] =
      std::get < std::is_same_v<Part<T>, float>
          ? 1
          : 0 > (std::tuple(std::pair(matrix.local, matrix.fill),
                            std::pair(matrix.local_float, matrix.fill_float)));
  if (fill_block == nullptr && (matrix.fill != nullptr || matrix.fill_float != nullptr))
    throw Error(Status::bad_input,
                "the fill function is for another precision than the scalar type");
  if (fill_block == nullptr) {
    return BlockCyclic<T>{.rows = matrix.rows,
                          .cols = matrix.cols,
                          .row_block = matrix.row_block,
                          .col_block = matrix.col_block,
                          .grid = {matrix.grid_rows == 0 ? grid.rows : matrix.grid_rows,
                                   matrix.grid_cols == 0 ? grid.cols : matrix.grid_cols},
                          .row_major = matrix.row_major != 0,
                          .first_row = matrix.first_row,
                          .first_col = matrix.first_col,
                          .local = reinterpret_cast<const T*>(local),
                          .stride = matrix.stride,
                          .tiles = matrix.tiles};
  }
  const auto fill = [call = fill_block, context = matrix.context](Index row, Index col,
                                                                  Block<T> block) {
    const int code = call(context, row, col, block.rows, block.cols,
                          reinterpret_cast<Part<T>*>(block.data), block.stride);
    if (code != 0) {
      throw Error(Status::bad_input, "the fill function returned " + std::to_string(code) +
                                         " for the block at row " + std::to_string(row) +
                                         ", column " + std::to_string(col));
    }
  };
  return Generated<T>{matrix.rows, matrix.cols, fill};
}

template <class T>
Operand<T> to_operand(const hotlu_operand& operand, Grid grid) {
  constexpr bool is_real = std::is_floating_point_v<T>;
  const hotlu_matrix matrix = complete(operand.matrix);
  if (matrix.scalar != scalar_of<T> || (is_real && operand.factor[1] != 0))
    throw Error(Status::bad_input, "the operands and their factors must all have one scalar type");
  Operand<T> result{.transform = to_transform(operand.transform),
                    .factor = static_cast<Part<T>>(operand.factor[0])};
  if constexpr (!is_real) result.factor.imag(static_cast<Part<T>>(operand.factor[1]));
  if (matrix.held != nullptr) {
    result.matrix = to_protected<T>(*matrix.held);
  } else {
    result.matrix = to_matrix<T>(matrix, grid);
  }
  return result;
}

#define INSTANTIATE(T)                                     \
  template Matrix<T> to_matrix(const hotlu_matrix&, Grid); \
  template Operand<T> to_operand(const hotlu_operand&, Grid);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

void StoredResult::keep(Status status, const char* message) noexcept {
  view_ = {.status = static_cast<hotlu_status>(status),
           .residual = absent,
           .rcond = absent,
           .pivot_growth = absent,
           .backward_error = absent,
           .error_bound = absent,
           .warning = "",
           .resumed_from = -1,
           .save_error = "",
           .logdet = absent,
           .det_sign = {absent, absent},
           .logdet_error = absent};
  try {
    message_ = message;
    view_.message = message_.c_str();
  } catch (const std::bad_alloc&) {
    view_.message = "out of memory";
  }
}

void StoredResult::keep(const Result& result) {
  keep(result.status, result.message.c_str());
  failures_.clear();
  originals_ = result.failures;
  for (const Failure& failure : originals_) {
    failures_.push_back({failure.rank, failure.step, failure.pause_seconds,
                         failure.rebuild_seconds.value_or(absent),
                         static_cast<hotlu_cause>(failure.cause), failure.host.c_str(),
                         failure.error.value_or(absent), failure.finding.c_str()});
  }
  failure_pointers_.clear();
  for (const hotlu_failure& failure : failures_) failure_pointers_.push_back(&failure);

  resent_.clear();
  original_resent_ = result.resent;
  for (const Resent& link : original_resent_)
    resent_.push_back(
        {link.from, link.to, link.step, link.from_host.c_str(), link.to_host.c_str()});
  resent_pointers_.clear();
  for (const hotlu_resent& link : resent_) resent_pointers_.push_back(&link);

  view_.seconds = result.seconds;
  view_.rcond = result.rcond.value_or(absent);
  view_.pivot_growth = result.pivot_growth.value_or(absent);
  view_.refactored = result.refactored ? 1 : 0;
  view_.fell_back = result.fell_back ? 1 : 0;
  view_.redundancy_left = result.redundancy_left;
  view_.failure_count = static_cast<int>(failures_.size());
  view_.failures = failure_pointers_.data();
  view_.resent_count = static_cast<int>(resent_.size());
  view_.resent = resent_pointers_.data();
  view_.resumed_from = result.resumed_from.value_or(-1);
  save_error_ = result.save_error;
  view_.save_error = save_error_.c_str();
  if (!result.logdet) return;
  view_.logdet = *result.logdet;
  view_.det_sign[0] = result.det_sign.real();
  view_.det_sign[1] = result.det_sign.imag();
  view_.logdet_error = result.logdet_error.value_or(absent);
}

}  // namespace hotlu::capi
