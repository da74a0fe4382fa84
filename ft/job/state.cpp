// The encoding of a state is a Header, and then all fields in the order of the lists below.
#include "ft/job/state.hpp"

#include <cstring>

#include "ft/session/archive.hpp"
#include "runtime/digest.hpp"

namespace hotlu::ft {
namespace {

/// Any change to the lists below, or to an enum in them, needs a new version.
constexpr Index kVersion = 3;

struct Header {
  std::array<char, 8> magic{'h', 'o', 't', 'l', 'u', 'j', 'o', 'b'};
  Index version = kVersion;
  runtime::Digest digest = 0;  ///< Of the fields.
};

[[noreturn]] void refuse(const std::string& cause) {
  throw Error(Status::bad_input, "the job's state " + cause);
}

}  // namespace

// A struct that gains or loses a field no longer compiles here.
#define FIELDS(Type, ...)           \
  template <>                       \
  struct Fields<Type> {             \
    static auto of(Type& whole) {   \
      auto& [__VA_ARGS__] = whole;  \
      return std::tie(__VA_ARGS__); \
    }                               \
  };

FIELDS(Options, grid, checksums, nb, lookahead, recovery, estimate_condition, mixed_precision,
       verify, checkpoint, checkpoint_every, save_factors, factors, method, ridge)
FIELDS(SolveOptions, refine, threshold, transform)
FIELDS(requests::Factor, a, options, result)
FIELDS(requests::Solve, factors, b, options, result)
FIELDS(requests::Apply, factors, x, result, transform)
FIELDS(requests::Term, matrix, transform, factor)
FIELDS(requests::Sum, terms, options, result)
FIELDS(requests::Multiply, terms, options, result)
FIELDS(requests::Estimate, factors)
FIELDS(requests::Save, factors, folder)
FIELDS(requests::Drop, names)
FIELDS(Tiling, n, nb, process_rows, group_width, has_spread_padding, tiles_below)
FIELDS(StoredMatrix, id, rows, cols)
FIELDS(Scaling, rows, columns, is_identity, is_moderate, row_sums, column_sums, norm_one, norm_inf,
       scaled_norm_one, scaled_largest)
FIELDS(FactorFigures, method, nb, fell_back, factorizations, pivot_growth, rcond, logdet, det_sign,
       logdet_error, resumed_from, save_error, has_other_upper_triangle)
FIELDS(TallShape, rows_of_a, is_adjoint, ridge)
FIELDS(Resumed, step, has_replacement)
FIELDS(Factors, method, order, tall, estimates_condition, is_lowered, stage, matrix, scaling, swaps,
       resumed, earlier_mixes, has_replacement, scaled_rcond, figures)
FIELDS(FactoredMatrix, options, original, factors)
FIELDS(Object, scalar, value)
FIELDS(Errors, backward, scaled_residual, rounding, uncertainty)
FIELDS(Solving, batches_done, errors)
FIELDS(ColumnScale, size, shift)
FIELDS(Multiplying, stage, work, scales, result)
FIELDS(Folder, path, use, token, identity, newest, saved, matrix, had_leftovers)
FIELDS(Saving, folders_opened, stage, latest_try, ignores_notices)
FIELDS(RequestProgress, stage, solving, multiplying, saving)
FIELDS(Accuracy, residual, norm_a, refinements, backward_error, error_bound, nearly_singular,
       warning, rcond, residual_norms)
FIELDS(Outcome, status, message, result, factors, accuracy, resumed_from)
FIELDS(LatestLayout, nb, lookahead, process_rows, ranks_with_arrays)
FIELDS(JobState, objects, latest, token, folders, latest_checkpoint, scalar, requests, progress,
       outcome, call)

std::vector<Call> Object::matrices() const {
  const auto* const factored = std::get_if<FactoredMatrix>(&value);
  if (factored == nullptr) return {std::get<StoredMatrix>(value).id};
  const auto* const original = std::get_if<StoredMatrix>(&factored->original);
  if (original == nullptr) return {factored->factors.matrix};
  return {factored->factors.matrix, original->id};
}

std::vector<Call> JobState::matrices() const {
  std::vector<Call> ids{progress.multiplying.needed()};
  for (const auto& [name, object] : objects)
    std::ranges::copy(object.matrices(), std::back_inserter(ids));
  std::erase(ids, Call(-1));
  return ids;
}

std::vector<std::byte> encode(const JobState& state) {
  Archive<false> archive;
  archive.bytes.resize(sizeof(Header));
  archive(const_cast<JobState&>(state));  // Writing changes nothing.
  const Header header{.digest = runtime::digest(std::span(archive.bytes).subspan(sizeof(Header)))};
  std::memcpy(archive.bytes.data(), &header, sizeof(Header));
  return std::move(archive.bytes);
}

JobState decode_state(std::span<const std::byte> bytes) {
  Header header;
  if (bytes.size() < sizeof(Header)) refuse("is cut short");
  std::memcpy(&header, bytes.data(), sizeof(Header));
  const std::span<const std::byte> fields = bytes.subspan(sizeof(Header));
  if (header.magic != Header().magic) refuse("was not written by hotlu");
  if (header.version != kVersion) {
    refuse("has version " + std::to_string(header.version) + ", and this hotlu reads version " +
           std::to_string(kVersion));
  }
  if (header.digest != runtime::digest(fields)) refuse("is damaged");

  Archive<true> archive;
  archive.bytes.assign(fields.begin(), fields.end());
  JobState state;
  try {
    archive(state);
  } catch (const std::out_of_range&) {
    refuse("does not have the fields of its version");
  }
  if (!archive.has_read_all()) refuse("does not have the fields of its version");
  return state;
}

}  // namespace hotlu::ft
