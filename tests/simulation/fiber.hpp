// A stack of its own for a rank's program, so that all ranks can run on one thread.
#pragma once

#include <ucontext.h>

#include <cstddef>
#include <functional>
#include <vector>

namespace hotlu::simulation {

class Fiber {
 public:
  explicit Fiber(std::function<void()> body);
  /// Unwinds the body, if that has not returned.
  ~Fiber();
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;

  /// Runs the body until it yields or returns.
  void resume();
  /// For the body.
  void yield();
  bool has_returned() const { return has_returned_; }

 private:
  struct Cancelled {};
  struct Side {
    ucontext_t context{};
    const void* stack = nullptr;
    std::size_t bytes = 0;
  };

  static void enter();
  void pass(Side& from, Side& to);

  std::function<void()> body_;
  std::vector<std::byte> stack_;
  Side inside_;
  Side outside_;
  bool has_begun_ = false;
  bool has_returned_ = false;
  bool is_cancelled_ = false;
};

}  // namespace hotlu::simulation
