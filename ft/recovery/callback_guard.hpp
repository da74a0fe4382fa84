#pragma once

#include <memory>

#include "runtime/executor.hpp"

namespace hotlu::ft {

/// Lets an object drop its work by simply ending: its tasks drain, and their callbacks do nothing.
class Lifetime {
 public:
  runtime::Callback guard(runtime::Callback callback) const {
    return [life = std::weak_ptr(life_), callback = std::move(callback)] {
      if (!life.expired()) callback();
    };
  }

 private:
  std::shared_ptr<char> life_ = std::make_shared<char>();
};

}  // namespace hotlu::ft
