// Tasks on StarPU's workers.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "runtime/activity.hpp"
#include "runtime/executor.hpp"
#include "runtime/placement.hpp"
#include "runtime/trace.hpp"

namespace hotlu::runtime {

/// StarPU's workers spin from its start until this is called.
void let_idle_workers_sleep();

/// At the process's exit: if StarPU has been profiling or calibrating, shuts it down. Only for a
/// StarPU that hotlu has started.
void save_measurements();

/// Runs tasks on StarPU's workers, which sleep while there is no task. Only one thread at a time
/// may use this class.
class Workers final : public Executor {
 public:
  /// `on_finished` is called by a worker when there is something to `collect`.
  Workers(const std::vector<WorkerPlace>& places, const Trace& trace, Callback on_finished);
  /// Waits for all submitted tasks, without calling their `done`.
  ~Workers() override;
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  Handle hold(const std::vector<Handle>& handles) override;
  Handle track(const Buffer& memory) override;
  void submit(Task task) override;
  void share(Index count, const std::function<void(Index)>& body) override;

  /// Calls `done` of the tasks that have ended, and returns whether any had ended.
  bool collect();
  /// The tasks collected so far, by codelet.
  const std::map<std::string, Index>& counts() const { return counts_; }
  /// The threads that are computing now, including the thread that called the Solver.
  std::vector<Activity> activities() const;
  /// That of the collected tasks that set the pace, since the first call.
  Effort effort();

 private:
  struct Running;

  const Trace& trace_;
  Callback on_finished_;
  bool confines_;  ///< A task runs only on the workers whose places allow it.
  std::map<std::string, Index> counts_;
  std::optional<Effort> effort_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Running>> finished_;
};

}  // namespace hotlu::runtime
