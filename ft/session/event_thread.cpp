#include "ft/session/event_thread.hpp"

#include <system_error>
#include <utility>

#include "runtime/refusal.hpp"

namespace hotlu::ft {

EventThread::EventThread(std::function<void(const Event&)> listener)
    : listener_(std::move(listener)) {}

void EventThread::start() {
  try {
    if (listener_) thread_ = std::thread([this] { deliver(); });
  } catch (const std::system_error&) {
    throw runtime::thread_refusal();
  }
}

EventThread::~EventThread() {
  {
    const std::lock_guard lock(mutex_);
    is_ending_ = true;
  }
  changed_.notify_all();
  if (thread_.joinable()) thread_.join();
}

void EventThread::post(const Event& event) {
  if (!listener_) return;
  const std::lock_guard lock(mutex_);
  queue_.push_back(event);
  changed_.notify_all();
}

void EventThread::flush() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return queue_.empty(); });
}

void EventThread::deliver() {
  std::unique_lock lock(mutex_);
  for (;;) {
    changed_.wait(lock, [&] { return is_ending_ || !queue_.empty(); });
    if (queue_.empty()) return;
    const Event& event = queue_.front();  // Stays valid: a deque moves nothing as it grows.
    lock.unlock();
    try {
      listener_(event);
    } catch (...) {
      // Progress that cannot be shown is no reason to lose the solve.
    }
    lock.lock();
    queue_.pop_front();
    changed_.notify_all();
  }
}

}  // namespace hotlu::ft
