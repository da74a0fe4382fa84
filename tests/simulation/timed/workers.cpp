#include "tests/simulation/timed/workers.hpp"

#include <algorithm>
#include <span>
#include <tuple>
#include <utility>

namespace hotlu::simulation {

struct TimedWorkers::Node {
  Task task;
  Index awaited = 0;
  Index serial = 0;  ///< Counts the tasks that became ready before it.
  bool has_ended = false;
  std::vector<NodePointer> successors;
};

struct TimedWorkers::Column final : runtime::Data {
  NodePointer last;
};

runtime::Handle TimedWorkers::track() { return std::make_shared<Column>(); }

void TimedWorkers::submit(Task task, const runtime::Handle* columns, Index count) {
  NodePointer node = std::make_shared<Node>();
  node->task = std::move(task);
  for (const runtime::Handle& column : std::span(columns, static_cast<std::size_t>(count))) {
    const NodePointer before = std::exchange(static_cast<Column&>(*column).last, node);
    if (!before || before->has_ended) continue;
    before->successors.push_back(node);
    ++node->awaited;
  }
  if (node->awaited == 0) make_ready(std::move(node));
}

bool TimedWorkers::runs_later(const NodePointer& a, const NodePointer& b) {
  const auto place = [](const Node& node) {
    return std::tuple(-node.task.level, node.task.step, !node.task.continues, node.serial);
  };
  return place(*a) > place(*b);
}

void TimedWorkers::make_ready(NodePointer node) {
  node->serial = serial_++;
  std::vector<NodePointer>& ready = workers_[node->task.codelet->reserved ? 1 : 0].ready;
  ready.push_back(std::move(node));
  std::ranges::push_heap(ready, runs_later);
}

bool TimedWorkers::advance() {
  const auto can_begin = [](const Worker& one) { return !one.running && !one.ready.empty(); };
  while (can_begin(workers_[0]) || can_begin(workers_[1])) {
    const std::size_t id = can_begin(workers_[0]) ? 0 : 1;
    auto& [ready, running] = workers_[id];
    std::ranges::pop_heap(ready, runs_later);
    running = std::move(ready.back());
    ready.pop_back();
    running->task.cost == 0 ? finish(id) : timer_(id, running->task.cost);
  }
  // A callback may submit tasks, but none of those ends before the next call.
  for (const runtime::Callback& done : ended_) done();
  const bool any = !ended_.empty();
  ended_.clear();
  return any;
}

void TimedWorkers::finish(std::size_t worker) {
  const NodePointer node = std::move(workers_[worker].running);
  node->has_ended = true;
  for (NodePointer& next : std::exchange(node->successors, {})) {
    if (--next->awaited == 0) make_ready(std::move(next));
  }
  if (node->task.done) ended_.push_back(std::exchange(node->task.done, {}));
}

}  // namespace hotlu::simulation
