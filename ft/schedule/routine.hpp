// The project's one kind of coroutine. It lets code that waits for messages read from top to
// bottom, while no thread waits.
#pragma once

#include <coroutine>

#include "codelets/future.hpp"

namespace hotlu::ft {

using codelets::Future;
using runtime::Buffer;

/// A routine's owner resumes it whenever it `can_go_on`. A routine may be destroyed while it waits,
/// so its tasks must own what they work on.
class Routine {
 public:
  struct promise_type {
    Routine get_return_object() { return Routine(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_value(Future<Buffer> value) { result = std::move(value); }
    [[noreturn]] void unhandled_exception() { throw; }

    const std::function<bool()>* waits_for = nullptr;
    Future<Buffer> result;
  };
  using Handle = std::coroutine_handle<promise_type>;

  Routine(Routine&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  ~Routine() {
    if (handle_) handle_.destroy();
  }

  bool has_returned() const { return handle_.done(); }
  bool can_go_on() const {
    const auto* const condition = handle_.promise().waits_for;
    return !has_returned() && (condition == nullptr || (*condition)());
  }
  void resume() const { handle_.resume(); }
  Future<Buffer> take_result() const { return std::move(handle_.promise().result); }

 private:
  explicit Routine(Handle handle) : handle_(handle) {}

  Handle handle_;
};

/// What a routine awaits. If `is_ready` is empty, the routine goes on at once.
template <class T>
struct Awaited {
  std::function<bool()> is_ready;
  std::function<T()> take;

  bool await_ready() const { return !is_ready; }
  void await_suspend(Routine::Handle routine) const { routine.promise().waits_for = &is_ready; }
  T await_resume() const { return take(); }
};

}  // namespace hotlu::ft
