#include "runtime/workers.hpp"

#include <starpu.h>

#include <algorithm>
#include <atomic>

#include "runtime/busy_clock.hpp"
#include "runtime/calibration.hpp"
#include "runtime/idle_workers.hpp"
#include "runtime/pulse.hpp"
#include "runtime/refusal.hpp"
#include "runtime/startup.hpp"

namespace hotlu::runtime {
namespace {

IdleWorkers& idle_workers() { return IdleWorkers::instance(); }

// Where the scheduler has room, older steps go first within a level, and the lowest level goes
// after a caller's tasks of the default priority 0. Else the levels are spread over the scheduler's
// range.
int priority_of(const Task& task) {
  constexpr Index kPlacesPerLevel = 1 << 24;
  const Index lowest = starpu_sched_get_min_priority();
  const Index highest = starpu_sched_get_max_priority();
  if (lowest > -kPlacesPerLevel || highest < kPriorityLevels * kPlacesPerLevel)
    return static_cast<int>(lowest + task.level * (highest - lowest) / (kPriorityLevels - 1));
  const Index place = 2 * task.step.value + (task.continues ? 1 : 2);
  return static_cast<int>(task.level * kPlacesPerLevel - std::min(place, kPlacesPerLevel - 1));
}

/// A codelet as StarPU sees it. StarPU keeps pointers to all of this until it shuts down.
struct Description {
  std::string symbol;
  starpu_perfmodel model{};
  starpu_codelet codelet{};
};

std::map<std::pair<const Codelet*, bool>, Description>& descriptions() {
  static auto& all = *new std::map<std::pair<const Codelet*, bool>, Description>;
  return all;
}

std::atomic<bool> has_users = false;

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

void let_idle_workers_sleep() { idle_workers().take_over(); }

// StarPU writes its models, and prints its statistics, only as it shuts down. StarPU-MPI's thread
// sleeps in the hooks by now, and takes no part in that.
void save_measurements() {
  const bool has_measured = starpu_profiling_status_get() == STARPU_PROFILING_ENABLE ||
                            std::ranges::any_of(descriptions(), [](const auto& entry) {
                              return entry.second.model.benchmarking != 0;
                            });
  if (!has_measured || has_users) return;
  const Descriptor lock = lock_calibration(choose_calibration_folder(), true);
  idle_workers().hand_back();
  starpu_shutdown();
}

struct Workers::Running {
  Workers* owner;
  Task task;
  bool is_timed = false;
  double busy_seconds = 0;
  Trace::Lane lane;
  Index start = 0;
  Index end = 0;

  static void run(void* /*buffers*/[], void* argument) {
    Running& self = *static_cast<Running*>(argument);
    self.lane = Trace::Lane(starpu_worker_get_id());
    self.start = Trace::now();
    const double began = self.is_timed ? busy_time() : 0;
    or_end_rank([&] {
      begin_work(Work{self.task.codelet->name, self.bytes()});
      self.task.body();
      end_work();
    });
    if (self.is_timed) self.busy_seconds = busy_time() - began;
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

  double bytes() const {
    Index sum = 0;
    for (const Handle& handle : task.writes) sum += static_cast<const Registered&>(*handle).bytes();
    return static_cast<double>(sum);
  }

  // What a task's time is modelled by. The handles are whole tile columns, so their size says
  // little.
  static std::size_t size_of(starpu_task* task, unsigned /*implementation*/) {
    const Running& self = *static_cast<Running*>(task->cl_arg);
    return static_cast<std::size_t>(
        std::max(self.task.flops > 0 ? self.task.flops : self.bytes(), 1.0));
  }

  static starpu_codelet* describe(const Codelet* codelet, bool confines) {
    const auto [entry, is_new] = descriptions().try_emplace({codelet, confines});
    auto& [symbol, model, description] = entry->second;
    if (is_new) {
      symbol = std::string("hotlu_") + codelet->name;
      model.type = STARPU_REGRESSION_BASED;
      model.symbol = symbol.c_str();
      model.size_base = size_of;
      starpu_codelet_init(&description);
      description.name = symbol.c_str();
      description.model = &model;
      description.cpu_funcs[0] = run;
      if (confines) description.can_execute = can_run;
      description.nbuffers = STARPU_VARIABLE_NBUFFERS;
    }
    return &description;
  }
};

Workers::Workers(const std::vector<WorkerPlace>& places, const Trace& trace, Callback on_finished)
    : trace_(trace), on_finished_(std::move(on_finished)), confines_(can_reserve_workers()) {
  has_users = true;
  if (is_guest()) {
    idle_workers().take_over();
    starpu_resume();  // Chameleon, for one, pauses the workers between its calls. Pauses are
                      // counted.
  }
  idle_workers().assign(places);
  for (Trace::Lane lane; const WorkerPlace& place : places) {
    trace.name_lane(lane,
                    (place.factors ? "worker " : "rebuild worker ") + std::to_string(lane.value));
    ++lane;
  }
}

Workers::~Workers() {
  idle_workers().drain();
  has_users = false;
  if (!is_guest()) return;
  starpu_pause();
  idle_workers().hand_back();
}

Handle Workers::hold(const std::vector<Handle>& handles) { return std::make_shared<Held>(handles); }

Handle Workers::track(const Buffer& memory) { return std::make_shared<Registered>(memory); }

void Workers::submit(Task task) {
  starpu_task* const job = starpu_task_create();
  job->cl = Running::describe(task.codelet, confines_);
  job->flops = task.flops;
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
  const bool is_timed = effort_ && task.codelet->sets_pace;
  job->cl_arg = job->callback_arg = new Running{this, std::move(task), is_timed};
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
    if (running->is_timed)
      effort_ = {effort_->flops + task.flops, effort_->seconds + running->busy_seconds};
    trace_.task(running->lane, task.codelet->name, task.step, running->start, running->end);
    if (task.done) task.done();
  }
  return !ended.empty();
}

Effort Workers::effort() { return effort_ ? *effort_ : effort_.emplace(); }

std::vector<Activity> Workers::activities() const {
  std::vector<Activity> all = take_pulses();
  for (Activity& thread : all)
    thread.is_first_of_kind =
        thread.task != nullptr ? !counts_.contains(thread.task) : counts_.empty();
  return all;
}

}  // namespace hotlu::runtime
