#include "apps/cli/notice_signal.hpp"

#include <atomic>
#include <cerrno>
#include <csignal>
#include <thread>

namespace hotlu::cli {
namespace {

std::atomic<Solver*> receiver = nullptr;
std::atomic<bool> has_notice = false;
std::atomic<bool> is_handling = false;
static_assert(decltype(receiver)::is_always_lock_free && decltype(has_notice)::is_always_lock_free);

void on_sigterm(int /*number*/) {
  const int error = errno;
  has_notice = true;
  is_handling = true;
  if (Solver* const solver = receiver) solver->give_notice();
  is_handling = false;
  errno = error;
}

}  // namespace

void take_sigterm_as_notice() {
  struct sigaction action {};
  action.sa_handler = on_sigterm;
  // The kernel puts the default back, so the second signal needs no help from this process.
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  sigaction(SIGTERM, &action, nullptr);
}

NoticeForwarder::NoticeForwarder(Solver& solver) {
  receiver = &solver;
  if (has_notice) solver.give_notice();
}

NoticeForwarder::~NoticeForwarder() {
  receiver = nullptr;
  // The handler may be using the Solver on another thread.
  while (is_handling) std::this_thread::yield();
}

}  // namespace hotlu::cli
