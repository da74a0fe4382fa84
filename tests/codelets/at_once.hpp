// An executor for tests of single tasks.
#pragma once

#include "runtime/executor.hpp"

namespace hotlu::codelets {

class AtOnce final : public runtime::Executor {
 public:
  runtime::Callback before_task = [] {};

 private:
  runtime::Handle track(const runtime::Buffer& /*memory*/) override { return {}; }
  void submit(runtime::Task task) override {
    before_task();
    task.body();
  }
};

}  // namespace hotlu::codelets
