#include "runtime/idle_workers.hpp"

#include "runtime/refusal.hpp"
#include "runtime/startup.hpp"

namespace hotlu::runtime {

IdleWorkers& IdleWorkers::instance() {
  static IdleWorkers& only = *new IdleWorkers;  // The workers outlive static destructors.
  return only;
}

void IdleWorkers::take_over() {
  const std::lock_guard lock(mutex_);
  is_guest_ = is_guest();
  hook_ = starpu_idle_hook_register(
      [](void* self) {
        const unsigned id = starpu_worker_get_id_check();
        if (starpu_worker_get_type(static_cast<int>(id)) == STARPU_CPU_WORKER)
          static_cast<IdleWorkers*>(self)->sleep(id);
        return 1U;
      },
      this);
}

void IdleWorkers::hand_back() {
  const std::lock_guard lock(mutex_);
  if (hook_ >= 0) starpu_idle_hook_deregister(*hook_);
  hook_.reset();
  for (Worker& worker : workers_) worker.wake_up.notify_one();
}

void IdleWorkers::assign(const std::vector<WorkerPlace>& places) {
  const std::lock_guard lock(mutex_);
  for (Worker& worker : workers_) worker.runs[0] = worker.runs[1] = false;
  for (unsigned i = 0; i < starpu_cpu_worker_get_count(); ++i) {
    const int id = starpu_worker_get_by_type(STARPU_CPU_WORKER, static_cast<int>(i));
    Worker& worker = workers_.at(static_cast<std::size_t>(id));
    const WorkerPlace place = i < places.size() ? places[i] : WorkerPlace{{}, false, false};
    worker.runs[0] = place.factors || !can_reserve_workers();
    worker.runs[1] = place.rebuilds || !can_reserve_workers();
    worker.move_to = place.cpus;
    worker.is_woken = true;
    worker.wake_up.notify_one();
  }
}

void IdleWorkers::expect(bool reserved) {
  const std::lock_guard lock(mutex_);
  ++unfinished_.at(reserved ? 1 : 0);
}

void IdleWorkers::wake() {
  const std::lock_guard lock(mutex_);
  for (Worker& worker : workers_) {
    if (!has_work(worker)) continue;
    worker.is_woken = true;
    worker.wake_up.notify_one();
  }
}

void IdleWorkers::finish(bool reserved) {
  const std::lock_guard lock(mutex_);
  if (--unfinished_.at(reserved ? 1 : 0) == 0) drained_.notify_all();
}

void IdleWorkers::drain() {
  std::unique_lock lock(mutex_);
  drained_.wait(lock, [&] { return unfinished_[0] + unfinished_[1] == 0; });
}

void IdleWorkers::share(Index count, const std::function<void(Index)>& body) {
  Loop loop{count, body, work_of_this_thread()};
  begin_work(std::nullopt);
  std::unique_lock lock(mutex_);
  if (count > 1 && loop_ == nullptr) {
    loop_ = &loop;
    for (Worker& worker : workers_) {
      if (worker.runs[0]) worker.wake_up.notify_one();
    }
  }
  take_part(loop, lock);
  loop.ended.wait(lock, [&] { return loop.running == 0; });
  end_work();
}

void IdleWorkers::sleep(unsigned id) {
  using namespace std::chrono_literals;
  Worker& worker = workers_.at(id);
  std::unique_lock lock(mutex_);
  // Some of StarPU's schedulers may fail to hand over a ready task at the first asking.
  std::chrono::microseconds longest = has_work(worker) ? 5ms : 500ms;
  // Nothing wakes a worker for a task of the caller's, so a guest only lets it nap.
  if (is_guest_) longest = starpu_task_nsubmitted() > unfinished_[0] + unfinished_[1] ? 200us : 2ms;
  const auto can_help = [&] { return loop_ != nullptr && worker.runs[0]; };
  worker.wake_up.wait_for(lock, longest, [&] { return worker.is_woken || can_help() || !hook_; });
  if (can_help()) take_part(*loop_, lock);
  worker.is_woken = false;
  if (!worker.move_to.empty()) bind_this_thread(std::exchange(worker.move_to, {}));
}

void IdleWorkers::take_part(Loop& loop, std::unique_lock<std::mutex>& lock) {
  while (loop.next < loop.count) {
    const Index i = loop.next++;
    if (loop.next == loop.count && loop_ == &loop) loop_ = nullptr;
    ++loop.running;
    lock.unlock();
    or_end_rank([&] {
      begin_work(loop.work);
      loop.body(i);
      end_work();
    });
    lock.lock();
    if (--loop.running == 0) loop.ended.notify_one();
  }
}

}  // namespace hotlu::runtime
