#include "apps/cli/rank_signals.hpp"

#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <thread>

namespace hotlu::cli {
namespace {

std::atomic<Solver*> receiver = nullptr;
std::atomic<bool> has_notice = false;
std::atomic<bool> is_notice_due = false;
std::atomic<bool> must_suspend = false;
std::atomic<int> running_handlers = 0;
static_assert(decltype(receiver)::is_always_lock_free &&
              decltype(has_notice)::is_always_lock_free &&
              decltype(running_handlers)::is_always_lock_free);

void forward(std::atomic<bool>& flag, void (Solver::*tell)() noexcept) {
  const int error = errno;
  flag = true;
  ++running_handlers;
  if (Solver* const solver = receiver) (solver->*tell)();
  --running_handlers;
  errno = error;
}

void give_notice(int /*number*/) { forward(has_notice, &Solver::give_notice); }

void suspend(int /*number*/) {
  alarm(0);
  forward(must_suspend, &Solver::suspend);
}

// A batch system sends SIGTERM to all processes of a job, and the launcher then has the ranks
// suspend. A rank that had left meanwhile would have to be rebuilt before the save.
void give_notice_soon(int /*number*/) {
  is_notice_due = true;
  alarm(1);
}

void handle(int number, void (*handler)(int), unsigned flags = 0) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(flags | SA_RESTART);
  sigaction(number, &action, nullptr);
}

}  // namespace

// The kernel puts the default back, so the second signal needs no help from this process.
void take_sigterm_as_notice() { handle(SIGTERM, give_notice, SA_RESETHAND); }

// A second SIGTERM, as a queue sends at its time limit, must not cut a save short.
void take_signals_to_suspend(bool can_leave) {
  handle(SIGUSR1, suspend);
  handle(SIGALRM, give_notice);
  handle(SIGTERM, can_leave ? give_notice_soon : suspend);
}

bool has_had_notice() { return has_notice || is_notice_due; }

SignalForwarder::SignalForwarder(Solver& solver) {
  receiver = &solver;
  if (has_notice) solver.give_notice();
  if (must_suspend) solver.suspend();
}

SignalForwarder::~SignalForwarder() {
  receiver = nullptr;
  // A handler may be using the Solver on another thread.
  while (running_handlers > 0) std::this_thread::yield();
}

}  // namespace hotlu::cli
