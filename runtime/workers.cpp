#include "runtime/workers.hpp"

#include <starpu.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <condition_variable>

#include "runtime/pulse.hpp"
#include "runtime/refusal.hpp"
#include "runtime/startup.hpp"

namespace hotlu::runtime {
namespace {

/// Puts StarPU's workers to sleep between tasks. Left alone they would spin.
class IdleWorkers {
 public:
  void assign(const std::vector<WorkerPlace>& places) {
    const std::lock_guard lock(mutex_);
    for (std::size_t id = 0; id < workers_.size(); ++id) {
      Worker& worker = workers_[id];
      const WorkerPlace place = id < places.size() ? places[id] : WorkerPlace{{}, false, false};
      worker.runs[0] = place.factors || !has_own_scheduler();
      worker.runs[1] = place.rebuilds || !has_own_scheduler();
      worker.move_to = place.cpus;
      worker.is_woken = true;
      worker.wake_up.notify_one();
    }
  }

  bool runs(unsigned id, bool reserved) const { return workers_[id].runs[reserved]; }

  void expect(bool reserved) {
    const std::lock_guard lock(mutex_);
    ++unfinished_[reserved];
  }

  /// Call this whenever a task may have become ready.
  void wake() {
    const std::lock_guard lock(mutex_);
    for (Worker& worker : workers_) {
      if (!has_work(worker)) continue;
      worker.is_woken = true;
      worker.wake_up.notify_one();
    }
  }

  void finish(bool reserved) {
    const std::lock_guard lock(mutex_);
    if (--unfinished_[reserved] == 0) drained_.notify_all();
  }

  void drain() {
    std::unique_lock lock(mutex_);
    drained_.wait(lock, [&] { return unfinished_[0] + unfinished_[1] == 0; });
  }

  /// Runs a parallel loop with the help of idle workers. Busy workers are not interrupted.
  void share(Index count, const std::function<void(Index)>& body) {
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

  void sleep(unsigned id) {
    using namespace std::chrono_literals;
    Worker& worker = workers_[id];
    std::unique_lock lock(mutex_);
    // Some of StarPU's schedulers may fail to hand over a ready task at the first asking.
    const auto can_help = [&] { return loop_ != nullptr && worker.runs[0]; };
    worker.wake_up.wait_for(lock, has_work(worker) ? 5ms : 500ms,
                            [&] { return worker.is_woken || can_help(); });
    if (can_help()) take_part(*loop_, lock);
    worker.is_woken = false;
    if (!worker.move_to.empty()) bind_this_thread(std::exchange(worker.move_to, {}));
  }

 private:
  struct Worker {
    // Whether it runs [0] ordinary and [1] reserved tasks.
    std::array<std::atomic<bool>, 2> runs{};
    Cpus move_to;
    bool is_woken = false;
    std::condition_variable wake_up;
  };

  struct Loop {
    Index count;
    const std::function<void(Index)>& body;
    std::optional<Work> work;
    Index next = 0;
    Index running = 0;
    std::condition_variable ended;
  };

  void take_part(Loop& loop, std::unique_lock<std::mutex>& lock) {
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

  bool has_work(const Worker& worker) const {
    return (worker.runs[0] && unfinished_[0] > 0) || (worker.runs[1] && unfinished_[1] > 0);
  }

  std::mutex mutex_;
  std::array<Worker, STARPU_MAXCPUS> workers_;
  std::array<Index, 2> unfinished_{};
  std::condition_variable drained_;
  Loop* loop_ = nullptr;  // The parallel loop that still has iterations to hand out, if any.
};

IdleWorkers& idle_workers() {
  static IdleWorkers& instance = []() -> IdleWorkers& {
    auto* const created = new IdleWorkers;  // The workers outlive static destructors.
    starpu_idle_hook_register(
        [](void* self) {
          static_cast<IdleWorkers*>(self)->sleep(starpu_worker_get_id_check());
          return 1U;
        },
        created);
    return *created;
  }();
  return instance;
}

int priority_of(const Task& task) {
  constexpr Index kPlacesPerLevel = 1 << 24;
  static const bool orders_steps = has_own_scheduler();
  if (!orders_steps) return task.level;
  const Index place = 2 * task.step.value + (task.continues ? 0 : 1);
  return static_cast<int>((task.level + 1) * kPlacesPerLevel -
                          std::min(place, kPlacesPerLevel - 1));
}

class Registered final : public Data {
 public:
  explicit Registered(const Buffer& memory) : memory_(memory) {
    starpu_variable_data_register(&handle_, STARPU_MAIN_RAM,
                                  reinterpret_cast<uintptr_t>(memory.data.get()),
                                  static_cast<std::size_t>(memory.size));
  }
  ~Registered() override { starpu_data_unregister_submit(handle_); }
  Registered(const Registered&) = delete;
  Registered& operator=(const Registered&) = delete;

  starpu_data_handle_t get() const { return handle_; }
  Index bytes() const { return memory_.size; }

 private:
  Buffer memory_;
  starpu_data_handle_t handle_ = nullptr;
};

class Held final : public Data {
 public:
  explicit Held(std::vector<Handle> handles) : handles_(std::move(handles)) {
    for (const Handle& handle : handles_)
      starpu_data_acquire(static_cast<const Registered&>(*handle).get(), STARPU_R);
  }
  ~Held() override {
    for (const Handle& handle : handles_)
      starpu_data_release(static_cast<const Registered&>(*handle).get());
    idle_workers().wake();
  }
  Held(const Held&) = delete;
  Held& operator=(const Held&) = delete;

 private:
  std::vector<Handle> handles_;
};

}  // namespace

void let_idle_workers_sleep() { idle_workers(); }

struct Workers::Running {
  Workers* owner;
  Task task;
  Trace::Lane lane;
  Index start = 0;
  Index end = 0;

  static void run(void* /*buffers*/[], void* argument) {
    Running& self = *static_cast<Running*>(argument);
    self.lane = Trace::Lane(starpu_worker_get_id());
    self.start = Trace::now();
    or_end_rank([&] {
      Work work{self.task.codelet->name};
      for (const Handle& handle : self.task.writes)
        work.bytes += static_cast<double>(static_cast<const Registered&>(*handle).bytes());
      begin_work(work);
      self.task.body();
      end_work();
    });
    self.end = Trace::now();
  }

  static void finish(void* argument) {
    std::unique_ptr<Running> self(static_cast<Running*>(argument));
    Workers& owner = *self->owner;
    const bool reserved = self->task.codelet->reserved;
    const bool is_awaited = self->task.done != nullptr;
    {
      const std::lock_guard lock(owner.mutex_);
      or_end_rank([&] { owner.finished_.push_back(std::move(self)); });
    }
    idle_workers().wake();
    if (is_awaited) owner.on_finished_();
    idle_workers().finish(reserved);
  }

  static int can_run(unsigned id, starpu_task* task, unsigned /*implementation*/) {
    return idle_workers().runs(id, static_cast<Running*>(task->cl_arg)->task.codelet->reserved) ? 1
                                                                                                : 0;
  }

  static starpu_codelet* describe(const Codelet* codelet) {
    static auto& known = *new std::map<const Codelet*, starpu_codelet>;
    const auto [entry, is_new] = known.try_emplace(codelet);
    starpu_codelet& description = entry->second;
    if (is_new) {
      starpu_codelet_init(&description);
      description.name = codelet->name;
      description.cpu_funcs[0] = run;
      if (has_own_scheduler()) description.can_execute = can_run;
      description.nbuffers = STARPU_VARIABLE_NBUFFERS;
    }
    return &description;
  }
};

Workers::Workers(const std::vector<WorkerPlace>& places, const Trace& trace, Callback on_finished)
    : trace_(trace), on_finished_(std::move(on_finished)) {
  idle_workers().assign(places);
  for (Trace::Lane lane; const WorkerPlace& place : places) {
    trace.name_lane(lane,
                    (place.factors ? "worker " : "rebuild worker ") + std::to_string(lane.value));
    ++lane;
  }
}

Workers::~Workers() { idle_workers().drain(); }

Handle Workers::hold(const std::vector<Handle>& handles) { return std::make_shared<Held>(handles); }

Handle Workers::track(const Buffer& memory) { return std::make_shared<Registered>(memory); }

void Workers::submit(Task task) {
  starpu_task* const job = starpu_task_create();
  job->cl = Running::describe(task.codelet);
  job->priority = priority_of(task);
  job->nbuffers = static_cast<int>(task.writes.size());
  if (job->nbuffers > STARPU_NMAXBUFS) {  // StarPU frees these two arrays.
    job->dyn_handles =
        static_cast<starpu_data_handle_t*>(calloc(task.writes.size(), sizeof(void*)));
    job->dyn_modes = static_cast<starpu_data_access_mode*>(
        calloc(task.writes.size(), sizeof(starpu_data_access_mode)));
    if (job->dyn_handles == nullptr || job->dyn_modes == nullptr) throw std::bad_alloc();
  }
  for (int i = 0; const Handle& handle : task.writes) {
    STARPU_TASK_SET_HANDLE(job, static_cast<const Registered&>(*handle).get(), i);
    STARPU_TASK_SET_MODE(job, STARPU_RW, i);
    ++i;
  }
  idle_workers().expect(task.codelet->reserved);
  job->cl_arg = job->callback_arg = new Running{this, std::move(task)};
  job->callback_func = Running::finish;
  STARPU_CHECK_RETURN_VALUE(starpu_task_submit(job), "starpu_task_submit");
  idle_workers().wake();
}

void Workers::share(Index count, const std::function<void(Index)>& body) {
  idle_workers().share(count, body);
}

bool Workers::collect() {
  std::vector<std::unique_ptr<Running>> ended;
  {
    const std::lock_guard lock(mutex_);
    ended.swap(finished_);
  }
  for (const auto& running : ended) {
    const Task& task = running->task;
    ++counts_[task.codelet->name];
    trace_.task(running->lane, task.codelet->name, task.step, running->start, running->end);
    if (task.done) task.done();
  }
  return !ended.empty();
}

std::vector<Activity> Workers::activities() const {
  std::vector<Activity> all = take_pulses();
  for (Activity& thread : all)
    thread.is_first_of_kind =
        thread.task != nullptr ? !counts_.contains(thread.task) : counts_.empty();
  return all;
}

}  // namespace hotlu::runtime
