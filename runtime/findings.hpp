// Where a rank's threads report that a check of its arithmetic or memory has failed.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <utility>

namespace hotlu::runtime {

struct Finding {
  const char* place;            ///< Such as "a panel".
  std::optional<double> error;  ///< Absent if only a digest differs.
};

/// Keeps the first finding. A task reports before it ends, so the thread that is about to send the
/// task's result sees the finding in time.
class Findings {
 public:
  void report(Finding finding) {
    const std::lock_guard lock(mutex_);
    if (!first_) first_ = finding;
    has_one_ = true;
  }

  bool any() const { return has_one_; }

  std::optional<Finding> take() {
    if (!has_one_) return {};
    const std::lock_guard lock(mutex_);
    has_one_ = false;
    return std::exchange(first_, {});
  }

 private:
  std::mutex mutex_;
  std::optional<Finding> first_;
  std::atomic<bool> has_one_ = false;
};

}  // namespace hotlu::runtime
