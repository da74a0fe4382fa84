#include "tests/simulation/fiber.hpp"

#include <exception>

#include "tests/simulation/clock.hpp"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define IF_ASAN(call) call
#else
#define IF_ASAN(call)
#endif

namespace hotlu::simulation {
namespace {

constexpr std::size_t kStackBytes = 256 << 10;
std::vector<std::vector<std::byte>> idle_stacks;  // Fresh pages cost more than a small job.
Fiber* entering = nullptr;

}  // namespace

Fiber::Fiber(std::function<void()> body) : body_(std::move(body)) {
  if (idle_stacks.empty()) idle_stacks.emplace_back(kStackBytes);
  stack_ = std::move(idle_stacks.back());
  idle_stacks.pop_back();
  IF_ASAN(__asan_unpoison_memory_region(stack_.data(), kStackBytes));
  getcontext(&inside_.context);
  inside_.stack = inside_.context.uc_stack.ss_sp = stack_.data();
  inside_.bytes = inside_.context.uc_stack.ss_size = kStackBytes;
  makecontext(&inside_.context, enter, 0);
}

Fiber::~Fiber() {
  is_cancelled_ = true;
  if (has_begun_ && !has_returned_) resume();
  idle_stacks.push_back(std::move(stack_));
}

void Fiber::resume() {
  has_begun_ = true;
  entering = this;
  pass(outside_, inside_);
}

void Fiber::yield() {
  if (!is_cancelled_) pass(inside_, outside_);
  if (is_cancelled_) throw Cancelled();
}

void Fiber::enter() {
  Fiber& self = *entering;
  IF_ASAN(__sanitizer_finish_switch_fiber(nullptr, &self.outside_.stack, &self.outside_.bytes));
  try {
    self.body_();
  } catch (const Cancelled&) {
    // The job is over.
  } catch (const std::exception& error) {
    if (Violation::first.empty()) Violation::first = error.what();
  }
  self.has_returned_ = true;
  self.pass(self.inside_, self.outside_);
}

void Fiber::pass(Side& from, Side& to) {
  IF_ASAN(void* fake_stack = nullptr);
  IF_ASAN(
      __sanitizer_start_switch_fiber(has_returned_ ? nullptr : &fake_stack, to.stack, to.bytes));
  swapcontext(&from.context, &to.context);
  IF_ASAN(__sanitizer_finish_switch_fiber(fake_stack, &to.stack, &to.bytes));
}

}  // namespace hotlu::simulation
