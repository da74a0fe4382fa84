#include "tests/simulation/timed/timed_job.hpp"

#include <csignal>

#include "ft/api/settings.hpp"
#include "ft/injection/injector.hpp"
#include "ft/lu/lu.hpp"
#include "ft/plan/joining.hpp"
#include "hotlu/detail/assert.hpp"
#include "kernels/blas_threads.hpp"
#include "tests/simulation/timed/event_queue.hpp"
#include "tests/simulation/timed/modelled_lu.hpp"

namespace hotlu::simulation {
namespace {

using namespace ft;

constexpr Index kLeastChargedBytes = 4096;
constexpr double kNoHeartbeats = 1e15;

/// What happens to a rank.
struct Occurrence {
  enum class Kind { message, task_end, death, timer };

  Kind kind = Kind::timer;
  Rank rank;
  Index source = 0;  ///< The sender, the worker or the dead rank.
  Message message;
};

/// The matrix entries in a message. All else that ranks say counts as short.
Index payload(const Body& body) {
  if (const auto* const in_slot = std::get_if<SlotMessage>(&body)) return in_slot->data.size;
  if (const auto* const panel = std::get_if<PanelMessage>(std::get_if<PanelLogMessage>(&body)))
    return panel->data.size;
  const auto* const sum = std::get_if<PartialSum>(std::get_if<ChainMessage>(&body));
  return sum != nullptr ? sum->data.size : 0;
}

/// What the ranks of a job share.
struct World {
  World(const TimedJob& job, Index size)
      : cluster(job.cluster),
        ranks(size),
        settings({.faults = job.faults}, size),
        problem(settings.problem(job.options, job.n)),
        matrix(problem.tiling),
        links(size) {
    problem.id = Call(0);
  }

  /// As in the emulator: a rank sends one message at a time and receives one at a time.
  void send(Rank from, Rank to, Message message) {
    const Index bytes = payload(message.body);
    Occurrence arrival{Occurrence::Kind::message, to, from.value, std::move(message)};
    ++links[from].messages_sent;
    if (bytes < kLeastChargedBytes)
      return queue.append(queue.now() + cluster.latency, std::move(arrival));
    const double seconds = static_cast<double>(bytes) / (1e6 * cluster.mbps);
    const auto occupy = [&](double& until) {
      return until = std::max(until, queue.now()) + seconds;
    };
    const double end =
        std::max(occupy(links[from].sending_until), occupy(links[to].receiving_until));
    work_until(end + cluster.latency, std::move(arrival));
  }

  void work_until(double time, Occurrence&& end) {
    busy_until = std::max(busy_until, time);
    queue.add(time, std::move(end));
  }

  /// All ranks hear of a death as soon as they would get a message.
  void kill(Rank dead) {
    for (const Rank rank : first_n<Rank>(ranks))
      queue.append(queue.now() + cluster.latency, {Occurrence::Kind::death, rank, dead.value});
  }

  // Heartbeats are short and so take no modelled time, but much real time. Only a hang needs them.
  double heartbeat_timeout() const {
    const auto hangs = std::ranges::count(settings.faults, Fault::Kind::hang, &Fault::kind);
    return hangs > 0 ? settings.session.vigilance.heartbeat : kNoHeartbeats;
  }

  struct Link {
    double sending_until = 0;
    double receiving_until = 0;
    Index messages_sent = 0;
  };

  Cluster cluster;
  Index ranks;
  std::shared_ptr<const Plan> first =
      first_plan(std::vector<Contact>(static_cast<std::size_t>(ranks)), false);
  Settings settings;
  Problem problem;
  ModelledMatrix matrix;
  By<Rank, Link> links;
  EventQueue<Occurrence> queue;
  double busy_until = 0;
};

/// The production RankProtocol, under a program that does what encode_matrix does.
class TimedRank final : private Environment {
 public:
  TimedRank(World& world, Rank self)
      : world_(world),
        self_(self),
        workers_([this](std::size_t worker, Index cost) {
          world_.work_until(now() + static_cast<double>(cost) / (1e9 * world_.cluster.gflops),
                            {Occurrence::Kind::task_end, self_, static_cast<Index>(worker)});
        }),
        protocol_(self, world.first, {world.heartbeat_timeout(), kNoHeartbeats}, *this,
                  make_hooks()) {
    world_.queue.add(0, {Occurrence::Kind::timer, self_});
  }

  const RankProtocol& protocol() const { return protocol_; }

  /// Returns whether the rank now has an agreed plan, and is alive to act on it.
  bool on(const Occurrence& occurrence) {
    const Rank other(occurrence.source);
    if (occurrence.kind == Occurrence::Kind::death && other == self_) is_gone_ = true;
    if (is_gone_) return false;
    switch (occurrence.kind) {
      case Occurrence::Kind::message: protocol_.receive(other, occurrence.message); break;
      case Occurrence::Kind::death: protocol_.suspect(other, Suspicion::dead); break;
      case Occurrence::Kind::timer: next_timer_ = HUGE_VAL; break;
      case Occurrence::Kind::task_end:
        workers_.finish(static_cast<std::size_t>(occurrence.source));
        if (!workers_.advance()) return false;
    }
    settle();
    return !is_gone_ && protocol_.is_running();
  }

 private:
  void settle() {
    double deadline = 0;
    do {
      deadline = protocol_.settle();
    } while (!is_gone_ && (run_program() || workers_.advance()));
    if (deadline >= next_timer_) return;
    next_timer_ = deadline;
    world_.queue.add(std::max(deadline, now()), {Occurrence::Kind::timer, self_});
  }

  /// Returns whether it has asked for the next stage.
  bool run_program() {
    const Plan& plan = *protocol_.plan();
    const MatrixPlan* const matrix = plan.find(world_.problem.id);
    if (matrix != nullptr && matrix->stage != Stage::loading) return false;
    if (!protocol_.is_running() || asked_in_ == plan.epoch) return false;
    asked_in_ = plan.epoch;
    if (matrix != nullptr) {
      protocol_.calls().mark_loaded();
    } else {
      protocol_.calls().open(world_.problem, [&] {
        return std::make_shared<LuAlgorithm>(
            make_modelled_lu(world_.matrix, world_.settings.priorities, workers_));
      });
    }
    return true;
  }

  double now() const override { return world_.queue.now(); }
  void send(Rank to, Message message) override { world_.send(self_, to, std::move(message)); }
  void give_up(Rank /*rank*/) override {}
  bool is_local(Rank /*rank*/) const override { return true; }
  void kill_if_local(Rank rank) override { world_.kill(rank); }
  std::string host_of(Rank /*rank*/) const override { return {}; }
  void announce(const Event& /*event*/) override {}

  std::unique_ptr<Hooks> make_hooks() {
    if (world_.settings.faults.empty()) return nullptr;
    return std::make_unique<Injector>(world_.settings.faults, self_, now(), [this](int signal) {
      is_gone_ = true;
      if (signal == SIGKILL) world_.kill(self_);
    });
  }

  World& world_;
  Rank self_;
  bool is_gone_ = false;
  double next_timer_ = HUGE_VAL;
  std::optional<Epoch> asked_in_;
  TimedWorkers workers_;
  RankProtocol protocol_;
};

}  // namespace

Timing time_job(const TimedJob& job) {
  const Grid grid = job.options.grid;
  const Index size = grid.rows * (Index{grid.cols} + job.options.checksums) + job.spares;
  Settings({}, size).check(job.options, job.n);
  const kernels::SerialBlas serial;
  World world(job, size);
  std::deque<TimedRank> ranks;
  for (const Rank rank : first_n<Rank>(size)) ranks.emplace_back(world, rank);

  Timing timing{.nb = world.problem.tiling.nb};
  const double patience = 40 * world.settings.session.vigilance.heartbeat;
  for (bool is_factored = false; !is_factored;) {
    HOTLU_ASSERT(!world.queue.is_empty() && world.queue.now() < world.busy_until + patience,
                 "the factorization ends");
    const Occurrence next = world.queue.take();
    TimedRank& rank = ranks[static_cast<std::size_t>(next.rank.value)];
    if (!rank.on(next)) continue;
    const RankProtocol& protocol = rank.protocol();
    if (protocol.plan()->matrices.empty()) continue;
    const MatrixProtocol& matrix = protocol.matrix(world.problem.id);
    const Stage stage = matrix.plan().stage;
    if (stage == Stage::lost)
      throw Error(Status::unrecoverable, "more was lost than the checksums cover");
    if (stage == Stage::encoding) timing.encode_seconds = world.queue.now();
    is_factored = matrix.is_done();
    if (is_factored) timing.failures = protocol.events().failures();
  }
  timing.seconds = world.queue.now();
  const Index most = std::ranges::max(world.links, {}, &World::Link::messages_sent).messages_sent;
  timing.most_messages_per_step =
      static_cast<double>(most) / static_cast<double>(world.problem.tiling.end().value);
  return timing;
}

}  // namespace hotlu::simulation
