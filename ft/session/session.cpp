#include "ft/session/session.hpp"

#include <csignal>

#include "ft/session/wire.hpp"
#include "kernels/blas_threads.hpp"
#include "runtime/refusal.hpp"

namespace hotlu::ft {

Rank Attempt::self() const { return session_.protocol_.self(); }

void Attempt::send(Rank to, Buffer data) {
  with_protocol([&](RankProtocol& protocol) { protocol.send_data(to, std::move(data)); });
}

Buffer Attempt::receive(Rank from) {
  std::optional<Buffer> message;
  wait_until([&](RankProtocol& protocol) {
    return message || (message = protocol.calls().receive(from));
  });
  return std::move(*message);
}

void Attempt::check() {
  locked([](const RankProtocol&) {});
}

void Attempt::locked(const std::function<void(const RankProtocol&)>& action) {
  const auto lock = session_.engine_.lock();
  if (!session_.is_in(*plan_)) throw Session::Interrupted();
  action(session_.protocol_);
}

void Attempt::with_protocol(const std::function<void(RankProtocol&)>& action) {
  locked([&](const RankProtocol&) {
    action(session_.protocol_);
    session_.engine_.wake();
  });
}

void Attempt::wait_until(const std::function<bool(RankProtocol&)>& condition) {
  auto lock = session_.engine_.lock();
  session_.wait(lock, [&] { return !session_.is_in(*plan_) || condition(session_.protocol_); });
  if (!session_.is_in(*plan_) || session_.has_left()) throw Session::Interrupted();
}

void Attempt::end_epoch(const std::function<void(RankProtocol&)>& action) {
  with_protocol(action);
  for (;;) wait_until([](RankProtocol&) { return false; });
}

Session::Session(MPI_Comm communicator, const Setup& setup, const Settings& settings)
    : event_thread_(setup.on_event),
      engine_(communicator,
              {setup.workers, settings.rebuild_workers, setup.spares, setup.trace_prefix,
               [this](int workers) {
                 event_thread_.start();
                 kernels::claim_blas_buffers(workers + 2);  // The engine and the program call too.
               }}),
      protocol_(engine_.peers().self(), engine_.peers().ranks().size(), settings.heartbeat_timeout,
                settings.faults, *this) {
  const runtime::Peers& peers = engine_.peers();
  Event start{.kind = Event::Kind::start, .leader = peers.self() == Rank(0)};
  for (const Rank rank : peers.ranks()) {
    start.pids.push_back(peers.pid(rank));
    start.hosts.push_back(peers.host(rank));
  }
  event_thread_.post(start);
  event_thread_.flush();
  engine_.start(*this);
}

Session::~Session() {
  auto lock = engine_.lock();
  protocol_.begin_closing();
  while (!has_left()) {
    const std::shared_ptr<const Plan> plan = protocol_.plan();
    const bool is_running = is_in(*plan);
    if (is_running) protocol_.finish_call();
    engine_.wake();
    wait(lock, [&] { return is_running ? !is_in(*plan) : protocol_.is_running(); });
  }
  if (protocol_.is_evicted()) runtime::skip_finalize();
  // A rank that was left behind while stopped would keep the job from ending.
  for (const Rank rank : engine_.peers().ranks()) {
    if (!protocol_.is_evicted() && !protocol_.plan()->is_member(rank)) kill_if_local(rank);
  }
  lock.unlock();
  engine_.stop();
}

void Session::commit_action(const std::function<void(Attempt&)>& work) {
  auto lock = engine_.lock();
  CollectiveCalls& calls = protocol_.calls();
  for (;;) {
    wait(lock, [&] { return calls.is_over() || protocol_.is_running(); });
    if (calls.is_over()) break;
    if (has_left())
      throw Error(Status::evicted, "this rank is cut off from the majority of the job");

    const std::shared_ptr<const Plan> plan = protocol_.plan();
    lock.unlock();
    const std::optional<CallError> error = attempt(work, plan);
    lock.lock();
    if (error) {
      calls.fail(*error);
      engine_.wake();
    }
    wait(lock, [&] { return calls.is_over() || (!error && !is_in(*plan)); });
  }
  const std::optional<CallError> error = calls.next();
  if (!error) return;
  lock.unlock();
  // If ranks were lost because the system refused them something, that is the cause to give.
  if (error->status == Status::unrecoverable) {
    commit_action([&](Attempt&) {
      if (const auto cause = runtime::refusal_heard())
        throw Error(Status::refused, *cause + "; " + error->message);
    });
  }
  throw Error(error->status, error->message);
}

std::optional<CallError> Session::attempt(const std::function<void(Attempt&)>& work,
                                          std::shared_ptr<const Plan> plan) {
  try {
    Attempt attempt(*this, std::move(plan));
    work(attempt);
    attempt.with_protocol([](RankProtocol& protocol) { protocol.finish_call(); });
  } catch (const Interrupted&) {
    // The next plan says whether to try again.
  } catch (const Error& error) {
    return CallError{error.status(), error.what()};
  } catch (const std::bad_alloc&) {
    return CallError{
        Status::refused,
        runtime::refusal("rank " + std::to_string(protocol_.self().value) + " is out of memory")
            .what()};
  } catch (const std::exception& error) {
    return CallError{Status::bad_input, error.what()};
  } catch (...) {
    return CallError{Status::bad_input, "a callback threw an exception"};
  }
  return {};
}

// The engine tests the condition, so that this thread does not wake at every message.
void Session::wait(std::unique_lock<std::mutex>& lock, const std::function<bool()>& condition) {
  const std::function<bool()> is_done = [&] { return has_left() || condition(); };
  awaited_ = &is_done;
  fulfilled_.wait(lock, is_done);
  awaited_ = nullptr;
}

std::shared_ptr<const Plan> Session::latest_plan() {
  const auto lock = engine_.lock();
  return protocol_.plan();
}

std::vector<Failure> Session::failures() {
  const auto lock = engine_.lock();
  return protocol_.failures();
}

void Session::send(Rank to, Message message) { engine_.send(to, encode(std::move(message))); }

void Session::announce(const Event& event) {
  using Kind = Event::Kind;
  if (event.kind != Kind::step && event.leader) {
    const char* const name = event.kind == Kind::failure    ? "failure"
                             : event.kind == Kind::replaced ? "replaced"
                                                            : "rebuilt";
    engine_.trace().event(name, Rank(event.rank), Step(event.step));
  }
  event_thread_.post(event);
}

void Session::fail_self(Fault::Kind kind) {
  engine_.raise_after_sending(kind == Fault::Kind::kill ? SIGKILL : SIGSTOP);
}

void Session::on_packet(Rank from, runtime::Packet packet) {
  protocol_.receive(from, decode(packet));
}

void Session::on_loss(Rank rank, bool confirmed) {
  protocol_.suspect(rank, confirmed ? Suspicion::dead : Suspicion::silent);
}

double Session::settle() {
  const double deadline = protocol_.settle();
  if (awaited_ != nullptr && (*awaited_)()) fulfilled_.notify_one();
  return deadline;
}

}  // namespace hotlu::ft
