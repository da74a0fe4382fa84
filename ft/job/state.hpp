// A job's state: all that its members agree on between two commits, as one small value.
#pragma once

#include "ft/product/matrix_product.hpp"
#include "ft/solve/state.hpp"
#include "hotlu/detail/requests.hpp"

namespace hotlu::ft {

using requests::Name;

struct FactoredMatrix {
  Options options;
  /// Where the original is: a stored matrix, or the name of the caller's input.
  std::variant<Name, StoredMatrix> original;
  Factors factors;
};

/// What a request leaves in the job.
struct Object {
  ScalarType scalar = ScalarType::real_double;
  std::variant<StoredMatrix, FactoredMatrix> value;

  /// The plan's matrices that it needs.
  std::vector<Call> matrices() const;
};

/// How far the request in hand has got with its folders.
struct Saving {
  /// With a checkpoint, the members look for a reason to save before each commit of work.
  enum class Stage { look, save, work };

  Index folders_opened = 0;
  Stage stage = Stage::look;
  std::pair<Call, Step> latest_try{Call(-1), Step(0)};  ///< The matrix, and its step.
  bool ignores_notices = false;  ///< The save for ranks on notice has failed.
};

/// How far the request in hand has got.
struct RequestProgress {
  enum class Stage {
    unchecked,
    checked,  ///< The members have given the same operands, and these are valid.
    /// In a Factor: the folders are open. In a Solve or an Apply: every member can read any of the
    /// given columns.
    ready,
  };

  Stage stage = Stage::unchecked;
  Solving solving;
  Multiplying multiplying;
  Saving saving;
};

/// What the request in hand has come to so far, or the last one in the end.
struct Outcome {
  Status status = Status::solved;
  std::string message;
  Name result;
  std::optional<FactorFigures> factors;  ///< If the request made or used factors.
  Accuracy accuracy;                     ///< A product has only the residual.
  std::optional<Index> resumed_from;     ///< Of a product.
};

/// What a report says of the matrix that was last asked for.
struct LatestLayout {
  Index nb = 1;
  Index lookahead = 0;
  Index process_rows = 1;
  Index ranks_with_arrays = 0;  ///< How many ranks hold a caller's arrays of its operands.
};

/// The tiles are not part of the state: the objects name them by the ids of the plan's matrices.
/// Nor are the times, which differ among the ranks. job.hpp moves the state on.
struct JobState {
  std::map<Name, Object> objects;
  LatestLayout latest;
  std::optional<JobToken> token;          ///< Drawn when the job first opens a folder.
  std::map<std::string, Folder> folders;  ///< By their paths.
  std::string latest_checkpoint;          ///< The folder of the latest factorization or product.

  ScalarType scalar = ScalarType::real_double;  ///< Of the requests and their inputs.
  std::vector<requests::Request> requests;      ///< Still to be done. The first is in hand.
  RequestProgress progress;
  Outcome outcome;
  Call call;  ///< The number of the collective call that the request in hand makes next.

  /// The plan's matrices that the objects and the request in hand need.
  std::vector<Call> matrices() const;
};

/// The same state gives the same bytes on every rank.
std::vector<std::byte> encode(const JobState& state);
/// Throws Error (bad_input) unless the bytes are a whole state, of a version that this one knows.
JobState decode_state(std::span<const std::byte> bytes);

}  // namespace hotlu::ft
