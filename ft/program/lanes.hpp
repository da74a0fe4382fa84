// Several strands of one attempt, which take turns on the program's thread. While one waits for a
// message or for its tasks, the others go on.
#pragma once

#include <coroutine>

#include "ft/session/session.hpp"

namespace hotlu::ft {

/// A coroutine for `run_all`. It is destroyed where it waits if the epoch ends, so its tasks must
/// own what they work on.
class Lane {
 public:
  struct promise_type {
    std::function<bool(RankProtocol&)> can_go_on = [](RankProtocol&) { return true; };

    Lane get_return_object() { return Lane(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_void() {}
    [[noreturn]] void unhandled_exception() { throw; }
  };
  using Handle = std::coroutine_handle<promise_type>;

  Lane(Lane&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Lane& operator=(Lane&&) = delete;
  ~Lane() {
    if (handle_) handle_.destroy();
  }

  /// Runs them to their ends. Of those that can go on, the first does.
  static void run_all(Attempt& attempt, const std::vector<Lane>& lanes) {
    for (Index left = std::ssize(lanes); left > 0;) {
      auto next = lanes.end();
      attempt.wait_until([&](RankProtocol& protocol) {
        next = std::ranges::find_if(lanes, [&](const Lane& lane) {
          return !lane.handle_.done() && lane.handle_.promise().can_go_on(protocol);
        });
        return next != lanes.end();
      });
      next->handle_.resume();
      if (next->handle_.done()) --left;
    }
  }

 private:
  explicit Lane(Handle handle) : handle_(handle) {}

  Handle handle_;
};

/// What a lane awaits to receive a buffer.
class Arrival {
 public:
  Arrival(Rank from, Channel channel) : from_(from), channel_(channel) {}

  bool await_ready() const { return false; }
  void await_suspend(Lane::Handle lane) {
    lane.promise().can_go_on = [this](RankProtocol& protocol) {
      return message_ || (message_ = protocol.calls().receive(from_, channel_));
    };
  }
  Buffer await_resume() { return std::move(*message_); }

 private:
  Rank from_;
  Channel channel_;
  std::optional<Buffer> message_;
};

/// Submits tasks, whose end a lane then awaits.
class RunningTasks {
 public:
  RunningTasks(Attempt& attempt, std::vector<runtime::Task> tasks) {
    if (tasks.empty()) return;
    left_ = std::make_shared<Index>(std::ssize(tasks));
    for (runtime::Task& task : tasks) task.done = [left = left_] { --*left; };
    attempt.submit(std::move(tasks));
  }

  bool await_ready() const { return !left_; }
  void await_suspend(Lane::Handle lane) {
    lane.promise().can_go_on = [this](RankProtocol&) { return *left_ == 0; };
  }
  void await_resume() const {}

 private:
  std::shared_ptr<Index> left_;
};

}  // namespace hotlu::ft
