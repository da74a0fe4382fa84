// The interface through which tasks are run: by StarPU in a job, and by a seeded scheduler in a
// simulation.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "runtime/buffer.hpp"

namespace hotlu::runtime {

struct Codelet {
  const char* name;
  bool reserved = false;   ///< Runs on the workers that are reserved for rebuilding.
  bool sets_pace = false;  ///< The rank's speed is judged by these tasks.
};

/// Memory that tasks take turns on, in the order of their submission.
class Data {
 public:
  virtual ~Data() = default;
};

using Handle = std::shared_ptr<Data>;
using Callback = std::function<void()>;

/// The higher level runs first, and within a level the older step.
inline constexpr int kPriorityLevels = 6;

struct Task {
  const Codelet* codelet = nullptr;
  Step step;
  int level = 0;
  /// The tile columns that the task changes. A Buffer needs no handle: one task writes it, and it
  /// is read only after that task is done.
  std::vector<Handle> writes;
  Callback body;
  Callback done;  ///< Optional. Runs later, on the thread that drives the protocol.
  /// The task is a later piece of a split task, and so precedes others of its level and step.
  bool continues = false;
  double flops = 0;  ///< For performance models. If it is 0, they go by the size of `writes`.
};

class Executor {
 public:
  virtual ~Executor() = default;
  /// Lets any thread read the memory of `handles`. Later tasks on that memory wait until the
  /// returned handle is dropped.
  virtual Handle hold(const std::vector<Handle>& /*handles*/) { return {}; }
  virtual Handle track(const Buffer& memory) = 0;
  virtual void submit(Task task) = 0;
  /// For a task's body: calls body(i) for each i below `count`, with the help of idle workers.
  virtual void share(Index count, const std::function<void(Index)>& body) {
    for (Index i = 0; i < count; ++i) body(i);
  }
};

}  // namespace hotlu::runtime
