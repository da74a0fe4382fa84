#include "ft/session/session.hpp"

#include "runtime/refusal.hpp"

namespace hotlu::ft {

namespace {

constexpr Channel kHandover(-1);

/// The member that hands the job's state to the newcomers.
std::optional<Rank> sponsor_in(const Plan& plan) {
  for (const Rank rank : plan.members) {
    if (!std::ranges::binary_search(plan.newcomers, rank)) return rank;
  }
  return {};
}

}  // namespace

Rank Attempt::self() const { return session_.protocol().self(); }

Index Attempt::workers() const { return session_.workers(); }

codelets::Checks Attempt::checks() const { return session_.checks(plan_->verifies()); }

void Attempt::submit(std::vector<runtime::Task> tasks) {
  locked([&](const RankProtocol&) {
    for (runtime::Task& task : tasks) session_.executor().submit(std::move(task));
  });
}

void Attempt::send(Rank to, Buffer data, Channel channel) {
  locked([&](const RankProtocol&) {
    session_.protocol().calls().send(to, channel, std::move(data));
    if (to != self()) session_.wake();
  });
}

Buffer Attempt::receive(Rank from, Channel channel) {
  const Awaited<Buffer> buffer = arrival(from, channel);
  wait_until([&](RankProtocol&) { return buffer.is_ready(); });
  return buffer.take();
}

Awaited<Buffer> Attempt::arrival(Rank from, Channel channel) {
  const auto buffer = std::make_shared<std::optional<Buffer>>();
  return {[=, this] {
            return *buffer || (*buffer = session_.protocol().calls().receive(from, channel));
          },
          [buffer] { return std::move(**buffer); }};
}

void Attempt::pass(Milestone milestone) {
  with_protocol([&](RankProtocol& protocol) { protocol.pass(milestone); });
}

void Attempt::check() {
  locked([](const RankProtocol&) {});
}

void Attempt::locked(const std::function<void(const RankProtocol&)>& action) {
  const auto lock = session_.lock();
  if (!session_.is_in(*plan_)) throw Session::Interrupted();
  action(session_.protocol());
}

void Attempt::with_protocol(const std::function<void(RankProtocol&)>& action) {
  locked([&](const RankProtocol&) {
    action(session_.protocol());
    session_.wake();
  });
}

void Attempt::wait_until(const std::function<bool(RankProtocol&)>& condition) {
  auto lock = session_.lock();
  session_.wait(lock, [&] { return !session_.is_in(*plan_) || condition(session_.protocol()); });
  if (!session_.is_in(*plan_) || session_.has_left()) throw Session::Interrupted();
}

void Attempt::wait_unless_cancelled(const std::function<bool(RankProtocol&)>& condition) {
  wait_until([&](RankProtocol& protocol) { return session_.is_cancelled || condition(protocol); });
  if (session_.is_cancelled) throw Error(Status::refused, "the request was cancelled");
}

void Attempt::end_epoch(const std::function<void(RankProtocol&)>& action) {
  with_protocol(action);
  for (;;) wait_until([](RankProtocol&) { return false; });
}

void Attempt::wait_for_tasks(std::latch& tasks) { session_.wait_for_tasks(tasks); }

Call Session::next_call() {
  const Lock held = lock();
  return protocol().calls().current();
}

void Session::keep(std::vector<Call> matrices) {
  const Lock held = lock();
  protocol().calls().keep(std::move(matrices));
}

void Session::announce(Event event) {
  const Lock held = lock();
  protocol().announce(std::move(event));
}

void Session::offer_handover(std::function<Buffer()> make) {
  const Lock held = lock();
  protocol().calls().takes_newcomers = make != nullptr;
  make_handover_ = std::move(make);
}

// No call ends without the newcomers, unless by an error, which brings a new plan. So the first
// attempt of an epoch is in the call that they must enter.
void Session::greet_newcomers(Attempt& attempt) {
  const Plan& plan = attempt.plan();
  if (plan.newcomers.empty() || sponsor_in(plan) != attempt.self() ||
      std::exchange(greeted_in_, plan.epoch) == plan.epoch)
    return;
  const Buffer handover = make_handover_ ? make_handover_() : Buffer();
  for (const Rank newcomer : plan.newcomers) attempt.send(newcomer, handover, kHandover);
}

Buffer Session::await_handover() {
  std::optional<Buffer> handover;
  Lock held = lock();
  wait(held, [&] {
    if (handover || !protocol().is_running()) return handover.has_value();
    const std::optional<Rank> sponsor = sponsor_in(*protocol().plan());
    handover = sponsor ? protocol().calls().receive(*sponsor, kHandover) : Buffer();
    // At once, since the next plan may come before this thread wakes.
    if (handover && handover->size > 0) protocol().calls().take_part();
    return handover.has_value();
  });
  if (has_left()) throw Error(Status::evicted, protocol().why_evicted());
  held.unlock();
  if (handover->size == 0) leave({Cause::moved}, "the job takes no newcomers now");
  return *handover;
}

void Session::leave(Reason reason, const std::string& message) {
  Lock held = lock();
  if (!has_left() && !protocol().health().leaves_for())
    protocol().health().leave(std::move(reason));
  wake();
  wait(held, [] { return false; });
  throw Error(Status::evicted, message);
}

void Session::close(Lock& lock) {
  protocol().calls().mark_last();
  while (!has_left()) {
    const std::shared_ptr<const Plan> plan = protocol().plan();
    const bool is_running = is_in(*plan);
    if (is_running) protocol().calls().finish();
    wake();
    wait(lock, [&] { return is_running ? !is_in(*plan) : protocol().is_running(); });
  }
}

void Session::commit_action(const std::function<void(Attempt&)>& work) {
  Lock lock = this->lock();
  CollectiveCalls& calls = protocol().calls();
  for (;;) {
    wait(lock, [&] { return calls.is_over() || protocol().is_running(); });
    if (calls.is_over()) break;
    if (has_left()) throw Error(Status::evicted, protocol().why_evicted());

    const std::shared_ptr<const Plan> plan = protocol().plan();
    lock.unlock();
    const std::optional<CallError> error = attempt(work, plan);
    lock.lock();
    if (error) {
      calls.fail(*error);
      wake();
    }
    wait(lock, [&] { return calls.is_over() || (!error && !is_in(*plan)); });
  }
  const std::optional<CallError> error = calls.next();
  if (!error) return;
  lock.unlock();
  // If ranks were lost because the system refused them something, that is the cause to give.
  if (error->status == Status::unrecoverable) {
    commit_action([&](Attempt&) {
      if (const auto cause = refusal_heard())
        throw Error(Status::refused, *cause + "; " + error->message);
    });
  }
  throw Error(error->status, error->message);
}

std::optional<CallError> Session::attempt(const std::function<void(Attempt&)>& work,
                                          std::shared_ptr<const Plan> plan) {
  try {
    Attempt attempt(*this, std::move(plan));
    greet_newcomers(attempt);
    work(attempt);
    attempt.with_protocol([](RankProtocol& protocol) { protocol.calls().finish(); });
  } catch (const Interrupted&) {
    // The next plan says whether to try again.
  } catch (const Error& error) {
    return CallError{error.status(), error.what()};
  } catch (const std::bad_alloc&) {
    return CallError{
        Status::refused,
        runtime::refusal("rank " + std::to_string(protocol().self().value) + " is out of memory")
            .what()};
  } catch (const std::exception& error) {
    return CallError{Status::refused, "rank " + std::to_string(protocol().self().value) +
                                          " met an unexpected exception: " + error.what()};
  } catch (...) {  // hotlu throws nothing of another type.
    return CallError{Status::bad_input, "a callback threw an exception"};
  }
  return {};
}

}  // namespace hotlu::ft
