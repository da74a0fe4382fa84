// A rank's workers in a timed simulation: an ordinary one, and one that is reserved for rebuilds.
#pragma once

#include <array>

#include "runtime/executor.hpp"

namespace hotlu::simulation {

/// Tasks have a cost in place of a body. They are taken in the order that runtime::Workers gives
/// them, and none is interrupted.
class TimedWorkers {
 public:
  struct Task {
    const runtime::Codelet* codelet = nullptr;
    Step step;
    int level = 0;
    Index cost = 0;
    runtime::Callback done;
    bool continues = false;
  };
  /// Must have `finish(worker)` called when the time of `cost` flops has passed.
  using Timer = std::function<void(std::size_t worker, Index cost)>;

  explicit TimedWorkers(Timer timer) : timer_(std::move(timer)) {}

  /// A tile column, on which tasks run in the order of their submission.
  static runtime::Handle track();
  void submit(Task task, const runtime::Handle* columns, Index count);
  /// Gives idle workers their next tasks, and then calls `done` of those that have ended. Returns
  /// whether there were any.
  bool advance();
  void finish(std::size_t worker);

 private:
  struct Node;
  struct Column;
  using NodePointer = std::shared_ptr<Node>;
  struct Worker {
    std::vector<NodePointer> ready;  ///< A heap.
    NodePointer running;
  };

  static bool runs_later(const NodePointer& a, const NodePointer& b);
  void make_ready(NodePointer node);

  Timer timer_;
  std::array<Worker, 2> workers_;
  std::vector<runtime::Callback> ended_;
  Index serial_ = 0;
};

}  // namespace hotlu::simulation
