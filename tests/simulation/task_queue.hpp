// The simulator's stand-in for StarPU.
#pragma once

#include <algorithm>
#include <deque>
#include <set>

#include "codelets/codelets.hpp"
#include "tests/simulation/clock.hpp"

namespace hotlu::simulation {

/// Stands in for StarPU: runs the real tasks, in any order that their handles allow. It also sees
/// to it that a tile column takes each panel once, and in turn.
class TaskQueue final : public runtime::Executor {
 public:
  explicit TaskQueue(bool has_fixed_panels) : has_fixed_panels_(has_fixed_panels) {}

  runtime::Handle track(const runtime::Buffer& memory) override {
    return std::make_shared<Column>(memory);
  }

  void submit(runtime::Task task) override {
    for (const runtime::Handle& handle : task.writes)
      static_cast<Column&>(*handle).admit(task, has_fixed_panels_, at_rest);
    waiting_.push_back(std::move(task));
  }

  bool is_empty() const { return waiting_.empty(); }

  /// Runs a task that waits for no other, and returns its `done`.
  runtime::Callback run_one(Random& random) {
    auto chosen = waiting_.begin() + random.between(0, std::ssize(waiting_) - 1);
    for (auto earlier = chosen; earlier != waiting_.begin();) {
      --earlier;
      if (std::ranges::find_first_of(earlier->writes, chosen->writes) != earlier->writes.end())
        chosen = earlier;
    }
    const runtime::Task task = std::move(*chosen);
    waiting_.erase(chosen);
    task.body();
    return task.done;
  }

  /// Set while the program runs, whose tasks find the columns before this step.
  std::optional<Step> at_rest;

 private:
  class Column final : public runtime::Data {
   public:
    explicit Column(runtime::Buffer memory) : memory_(std::move(memory)) {}

    void admit(const runtime::Task& task, bool has_fixed_panels, std::optional<Step> resting) {
      const std::string_view name = task.codelet->name;
      if (name == "rebuild" || name == "encode" || name == "scale" || name == "undo")
        next_ = resting.value_or(task.step);
      if (task.continues) return expect(task.step + 1 == next_, "a piece of an update came alone");
      if (name == "update" || (name == "panel" && !has_fixed_panels))
        expect(task.step == next_, "a panel was lost or applied twice");
      if (name == "update") ++next_;
    }

   private:
    runtime::Buffer memory_;
    Step next_;
  };

  bool has_fixed_panels_;
  std::deque<runtime::Task> waiting_;
};

}  // namespace hotlu::simulation
