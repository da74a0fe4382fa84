// The results of a Solver's calls, from which a newcomer's program catches up with the others.
#pragma once

#include "ft/session/archive.hpp"
#include "hotlu/detail/requests.hpp"

namespace hotlu::ft {

/// A newcomer runs the same program as the first ranks did. Each call that is over then returns
/// what it returned on those, with no message, until the program comes to the call in hand.
class Journal {
 public:
  /// Only a job that takes newcomers keeps anything.
  explicit Journal(bool is_kept = false) : is_kept_(is_kept) {}

  /// Whether the next call is one that is over.
  bool is_behind() const { return next_ < entries_.size(); }

  /// Returns what `call` returns, or throws its Error.
  template <class Call>
  auto play(const Call& call) {
    using Value = std::invoke_result_t<Call>;
    if (!is_kept_) return call();
    if (is_behind()) {
      const Entry& entry = entries_[next_++];
      if (entry.error) throw Error(entry.error->status, entry.error->message);
      Archive<true> archive;
      archive.bytes = entry.value;
      Value value{};
      archive(value);
      return value;
    }
    try {
      Value value = call();
      Archive<false> archive;
      archive(value);
      add({std::move(archive.bytes)});
      return value;
    } catch (const Error& error) {
      add({{}, CallError{error.status(), error.what()}});
      throw;
    }
  }

  /// Forgets the calls so far. A newcomer gets this summary in their place.
  std::string restart(const std::string& summary) {
    if (!is_behind()) *this = Journal(is_kept_);
    return play([&] { return summary; });
  }

  auto fields() { return std::tie(is_kept_, entries_); }

 private:
  struct Entry {
    std::vector<std::byte> value;
    std::optional<CallError> error;

    auto fields() { return std::tie(value, error); }
  };

  void add(Entry entry) {
    entries_.push_back(std::move(entry));
    ++next_;
  }

  bool is_kept_;
  std::vector<Entry> entries_;
  std::size_t next_ = 0;
};

template <>
struct Fields<Failure> {
  static auto of(Failure& whole) {
    auto& [rank, step, pause, rebuild, cause, host, error, finding] = whole;
    return std::tie(rank, step, pause, rebuild, cause, host, error, finding);
  }
};

template <>
struct Fields<Resent> {
  static auto of(Resent& whole) {
    auto& [from, to, step, from_host, to_host] = whole;
    return std::tie(from, to, step, from_host, to_host);
  }
};

template <>
struct Fields<SlowRank> {
  static auto of(SlowRank& whole) {
    auto& [rank, step, factor, host] = whole;
    return std::tie(rank, step, factor, host);
  }
};

template <>
struct Fields<Result> {
  static auto of(Result& whole) {
    auto& [status, message, nb, seconds, rcond, redundancy, failures, tasks, settings, growth,
           refactored, fell_back, resent, resumed_from, save_error, logdet, sign, logdet_error,
           slow] = whole;
    return std::tie(status, message, nb, seconds, rcond, redundancy, failures, tasks, settings,
                    growth, refactored, fell_back, resent, resumed_from, save_error, logdet, sign,
                    logdet_error, slow);
  }
};

template <class T>
struct Fields<requests::Answer<T>> {
  static auto of(requests::Answer<T>& whole) {
    return std::tie(static_cast<Result&>(whole), whole.x, whole.residual, whole.norm_a,
                    whole.refinements, whole.backward_error, whole.error_bound,
                    whole.nearly_singular, whole.warning, whole.residual_norms, whole.kept,
                    whole.is_rough);
  }
};

}  // namespace hotlu::ft
