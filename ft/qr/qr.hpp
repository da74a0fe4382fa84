// The step of Householder's QR. Every rank of a slot (process column) runs these routines, on its
// own rows. H acts from the left, so a checksum can replace a column as it does in LU.
#pragma once

#include "codelets/local_qr.hpp"
#include "ft/plan/problem.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

template <class T>
class Qr final : public Algorithm {
 public:
  Qr(const Problem& problem, const codelets::Priorities& priorities, runtime::Executor& executor,
     const codelets::Checks& checks)
      : tasks_(problem.tiling, priorities, executor, checks) {}

  // A(k:, k) = H [R(k, k); 0], with H = I - V T V^H
  Routine make_panel(Exchange& slot, Step k) override {
    const auto tree = tasks_.factor_blocks(k);
    const Buffers children = co_await slot.receive_from_children();
    const Future<Buffer> r = tasks_.combine(k, tree, children);
    if (!slot.is_root()) slot.send_to_parent(r);
    Buffer descent = co_await slot.receive_from_parent();
    if (slot.is_root()) descent = tasks_.turn(k, tree);
    slot.send_to_children(tasks_.descend(k, tree, descent, std::ssize(children)));
    co_return tasks_.finish_panel(k, tree, descent);
  }

  // A(k:, :) -= V T^H (V^H A(k:, :))
  Routine update(Exchange& slot, codelets::Update update) override {
    Future<Buffer> sum{tasks_.project(update)};
    const Buffers children = co_await slot.receive_from_children();
    if (!slot.is_alone()) sum = tasks_.add_up(update, sum.value, children);
    if (slot.is_root()) {
      sum = tasks_.apply_t(update, sum.value);
    } else {
      slot.send_to_parent(sum);
    }
    const Buffer w = co_await slot.broadcast(sum);
    co_return {{}, tasks_.multiply(update, w)};
  }

  codelets::LocalMatrix<T>& tiles() override { return tasks_.tiles(); }
  std::shared_ptr<const codelets::Panel> read_panel(Step k,
                                                    const Buffers& segments) const override {
    return tasks_.read_panel(k, segments);
  }
  codelets::Completion encode_panel(const codelets::Panel& panel, double weight) override {
    return tiles().code_l(panel, weight);
  }

 private:
  codelets::LocalQr<T> tasks_;
};

}  // namespace hotlu::ft
