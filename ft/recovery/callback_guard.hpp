// Callbacks that do nothing once their owner is gone.
#pragma once

#include <memory>

namespace hotlu::ft {

/// Lets an object be destroyed with tasks pending: the tasks run, but their callbacks do nothing.
class CallbackGuard {
 public:
  template <class Function>
  auto guard(Function callback) const {
    return [life = std::weak_ptr(life_), callback = std::move(callback)](const auto&... arguments) {
      if (!life.expired()) callback(arguments...);
    };
  }

 private:
  std::shared_ptr<char> life_ = std::make_shared<char>();
};

}  // namespace hotlu::ft
