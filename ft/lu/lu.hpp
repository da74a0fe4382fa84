// LU factorization with row pivoting, as an algorithm for the schedule.
#pragma once

#include "codelets/lu_tasks.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

template <class T>
class Lu final : public Algorithm {
 public:
  Lu(const Tiling& tiling, const codelets::Priorities& priorities, runtime::Executor& executor)
      : tiles_(tiling, priorities, executor), tasks_(tiles_) {}

  codelets::LocalMatrix<T>& tiles() override { return tiles_; }
  Routine make_panel(Exchange& slot, Step k) override;
  Routine update(Exchange& slot, codelets::Update update) override;

  std::shared_ptr<const codelets::Panel> read_panel(Step k, Buffer part) const override {
    return tasks_.read_panel(k, std::move(part));
  }
  codelets::Completion encode_panel(std::shared_ptr<const codelets::Panel> panel,
                                    double weight) override {
    return tiles_.code_l(std::move(panel), weight);
  }

 private:
  codelets::LocalMatrix<T> tiles_;
  codelets::LuTasks<T> tasks_;
};

}  // namespace hotlu::ft
