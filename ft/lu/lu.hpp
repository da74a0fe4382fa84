// LU factorization with row pivoting, as an algorithm for the schedule.
#pragma once

#include "codelets/local_lu.hpp"
#include "ft/plan/problem.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

class LuAlgorithm : public Algorithm {
 public:
  explicit LuAlgorithm(std::unique_ptr<codelets::LuTasks> tasks) : tasks_(std::move(tasks)) {}

  codelets::Tiles& tiles() override { return tasks_->tiles(); }
  Routine make_panel(Exchange& slot, Step k) override;
  Routine update(Exchange& slot, codelets::Update update) override;

  std::shared_ptr<const codelets::Panel> read_panel(Step k,
                                                    const Buffers& segments) const override {
    return tasks_->read_panel(k, segments);
  }
  codelets::Completion encode_panel(const codelets::Panel& panel, double weight) override {
    return tasks_->code_l(panel, weight);
  }

 private:
  std::unique_ptr<codelets::LuTasks> tasks_;
};

/// LU on tiles of numbers. The timed simulator runs LuAlgorithm on modelled tiles instead.
template <class T>
class Lu final : public LuAlgorithm {
 public:
  Lu(const Problem& problem, const codelets::Priorities& priorities, runtime::Executor& executor,
     const codelets::Checks& checks)
      : LuAlgorithm(
            std::make_unique<codelets::LocalLu<T>>(problem.tiling, priorities, executor, checks)) {}

  codelets::LocalMatrix<T>& tiles() override {
    return static_cast<codelets::LocalMatrix<T>&>(LuAlgorithm::tiles());
  }
};

}  // namespace hotlu::ft
