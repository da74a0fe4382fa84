// Running requests. Each step is a function of the job's state and of the plan, and makes at most
// one commit. So a request can be left after any commit, and entered again with nothing but the
// state.
#pragma once

#include <atomic>

#include "ft/job/state.hpp"
#include "ft/matrix/original.hpp"
#include "ft/product/slabs.hpp"

namespace hotlu::ft {

/// Turns the options of a request into the problems that the job works on.
class Tuner {
 public:
  virtual ~Tuner() = default;

  /// Throws Error for options that the job cannot run. `n` is the longest side of an operand.
  virtual void check(const Options& options, Index n) const = 0;
  /// The factorization of a matrix of n columns, in double precision or in single. Only QR's has
  /// more rows than columns.
  virtual Problem problem(const Options& options, Index rows, Index n, Index workers,
                          bool is_single) const = 0;
  virtual Problem product(const Options& options, ProductShape shape, Index workers) const = 0;
  /// `nb` is the width of the stored tile columns, or 0 to choose one.
  virtual Problem storage(const Options& options, Index rows, Index cols, Index nb) const = 0;
  /// How the rows of a product or of a stored matrix are dealt out.
  virtual Tiling rows(const Options& options, Index count) const {
    return even_rows(count, options.grid.rows);
  }

  codelets::Priorities priorities;
};

/// The matrices that one rank has outside the job's tiles. None says how far a request has got.
template <class T>
struct Holdings {
  requests::Inputs<T> inputs;
  /// Whole on every member: a B that was gathered, an A X, and the finished batches of an X.
  std::map<Name, Dense<T>> columns;

  // These are made from the inputs and the state whenever they are missing. They hold the parities
  // of a caller's arrays, and otherwise only save time.
  std::vector<FormedSource<T>> operands;  ///< Of the request in hand.
  std::map<Name, Original<T>> originals;  ///< By the name of their factors.
  std::shared_ptr<Storage<T>> result_storage;
};

/// One rank, as it takes part in requests.
struct Member {
  template <class T>
  Holdings<T>& holdings() {
    return std::get<Holdings<T>>(all_holdings);
  }

  Session& session;
  const Tuner& tuner;
  Index ranks = 0;  ///< How many the job began with.
  Disk& disk = runtime::real_disk();
#define HOTLU_AND_HOLDINGS_OF(T) , Holdings<T>
  std::tuple<std::monostate HOTLU_FOR_EACH_SCALAR(HOTLU_AND_HOLDINGS_OF)> all_holdings;
  /// The stored matrices that this rank's caller has let go of. A matrix is freed once
  /// all callers have let go.
  std::set<Name> dropped;
  std::map<Name, Seconds> factor_seconds;
  Seconds seconds;  ///< Of the request in hand, or of the last one.

  std::map<std::string, std::unique_ptr<Disk::Lock>> locks;  ///< By the paths of their folders.
  double latest_save = 0;  ///< When this rank last tried to save, or opened the checkpoint.
  std::atomic<bool> must_suspend = false;  ///< Whoever sets this must wake the protocol.

  /// Set in a job that takes newcomers: what their programs need beside the job's state.
  std::function<Buffer()> history;
};

/// Gives the job a list of requests, in place of any that are left. Not collective, but every
/// member must give the same list.
template <class T>
void begin(JobState& state, Member& member, requests::Inputs<T> inputs,
           std::vector<requests::Request> list);

/// Takes the request in hand one commit further, and returns whether the request has ended. If it
/// fails, the rest of the list is dropped and `state.outcome` says why. Collective.
bool advance(JobState& state, Member& member);

/// After the list has ended: its outcome, with this rank's X and times. Lets go of the inputs.
template <class T>
Solution<T> take_answer(const JobState& state, Member& member);

/// The stored matrix of this name. Throws Error if there is none of the type T.
template <class T>
InJob<T> stored_matrix(const JobState& state, const Name& name);

}  // namespace hotlu::ft
