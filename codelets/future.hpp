// What a submitted task will have made.
#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "runtime/executor.hpp"

namespace hotlu::codelets {

/// The end of a task, as the thread that drives the protocol sees it. A new Completion counts as
/// having ended.
class Completion {
 public:
  /// Makes the Completion pending, until the callback that this returns is called.
  runtime::Callback expect() {
    waiting_ = std::make_shared<std::optional<std::vector<runtime::Callback>>>(std::in_place);
    return [waiting = waiting_] {
      const auto callbacks = *std::exchange(*waiting, std::nullopt);
      for (const runtime::Callback& callback : callbacks) callback();
    };
  }

  void then(runtime::Callback callback) const {
    if (!waiting_ || !*waiting_) return callback();
    (*waiting_)->push_back(std::move(callback));
  }

 private:
  std::shared_ptr<std::optional<std::vector<runtime::Callback>>> waiting_;
};

/// Buffers that a task fills. Later tasks on the same tile columns may use them at once, since
/// such tasks run in order. All other readers must wait for `ready`.
template <class T>
struct Future {
  T value;
  Completion ready;
};

}  // namespace hotlu::codelets
