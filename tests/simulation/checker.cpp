#include "tests/simulation/referee.hpp"

#include "tests/simulation/job.hpp"

namespace hotlu::simulation {

using namespace ft;

namespace {

bool follows(const Plan& earlier, const Plan& later) {
  const auto is_same = [](const Loss& a, const Loss& b) {
    return a.rank == b.rank && a.wiped == b.wiped;
  };
  return std::ranges::includes(earlier.members, later.members) &&
         std::ranges::mismatch(earlier.losses, later.losses, is_same).in1 == earlier.losses.end();
}

// A wrong or missing term is about as large as the entries themselves.
bool is_near(double a, double b) { return std::abs(a - b) < 1e-6; }

}  // namespace

Referee::Referee(Job& job) : job_(job) {
  const Tiling& tiling = job.scenario.problem.tiling;
  matrix_ = {tiling.padded(), tiling.padded()};
  for (Index col = 0; col < tiling.padded(); ++col) {
    for (Index row = 0; row < tiling.padded(); ++row) {
      matrix_.view()(row, col) = std::max(row, col) < tiling.n ? job.dice.unit() - 0.5 : row == col;
    }
  }
}

void Referee::observe(const std::shared_ptr<const Plan>& plan) {
  const auto [entry, is_new] = in_force_.emplace(plan->epoch, plan);
  if (!is_new) return;
  job_.log() << "epoch " << (plan->epoch.value >> 32) << '.' << (plan->epoch.value & 0xffffffff)
             << " in force: " << plan->members.size() << " members, stage "
             << static_cast<int>(plan->stage) << ", base " << plan->base.value << ", cut "
             << plan->cut.value << ", " << plan->batches.size() << " batches\n";
  expect(entry == in_force_.begin() || follows(*std::prev(entry)->second, *plan),
         "two sides went on apart");
  expect(std::next(entry) == in_force_.end() || follows(*plan, *std::next(entry)->second),
         "two sides went on apart");
  note_marks(*plan);
}

void Referee::note_marks(const Plan& plan) {
  const auto mark = [this](bool reached, const char* name) {
    if (reached) marks_.insert(name);
  };
  const bool rebuilds = plan.stage == Stage::factoring && !plan.batches.empty();
  mark(plan.predecessors.size() > 1, "a plan was built on one that never came into force");
  mark(plan.members.front() != Rank(0), "the coordinator was lost");
  mark(plan.stage == Stage::loading && !plan.losses.empty(), "a share was loaded again");
  mark(rebuilds && plan.batches.front().converts, "a checksum made room for a factored column");
  mark(rebuilds && plan.is_halted(), "the factorization waited for a decode");
  mark(rebuilds && plan.problem.checksums - plan.redundancy() > 2, "three slots were out at once");
  mark(plan.stage == Stage::lost, "too much was lost");
  if (in_force_.size() < 2) return;
  const Plan& before = *std::next(in_force_.rbegin())->second;
  mark(plan.has_tiles() && plan.cut < before.cut, "the cut went back");
  mark(rebuilds && before.stage == Stage::factoring && !before.batches.empty() &&
           plan.batches.size() < before.batches.size(),
       "an interrupted rebuild was resumed");
}

void Referee::record(Rank rank, Call call, const std::optional<CallError>& error) {
  const CallError outcome = error.value_or(CallError());
  const Plan& own = *job_.process(rank).node().plan();
  for (const auto& [other, message] : outcomes_[call]) {
    if (message == outcome.message) continue;
    const Plan& theirs = *job_.process(other).node().plan();
    expect(!own.is_member(other) || !theirs.is_member(rank), "the survivors disagree on a call");
  }
  outcomes_[call][rank] = outcome.message;
  if (call != Call(0)) return;
  expect(error || checked_, "a factorization ended unchecked");
  verdict_ = outcome.status;
}

void Referee::hear(std::size_t number, const Event& event) {
  if (number == news_.size()) news_.push_back(event);
  expect(news_[number].kind == event.kind && news_[number].rank == event.rank,
         "the survivors heard different events");
}

Dense<double> Referee::collect(const Plan& plan, Group g, Position position) {
  const Tiling& tiling = plan.problem.tiling;
  Dense<double> column{tiling.padded(), tiling.nb};
  for (const Row p : tiling.rows()) {
    Process& holder = job_.process(plan.rank_at(*plan.table[g][position].slot, p));
    holder.finish_tasks();
    const auto local = holder.tiles().view(p, g);
    for (Index j = 0; j < local.cols; ++j) {
      for (Index i = 0; i < local.rows; ++i) column.view()(tiling.to_global(p, i), j) = local(i, j);
    }
  }
  return column;
}

// Replays the elimination on each share's column of A, with the pivots and the L that the job
// holds.
void Referee::check_factors(const Plan& plan) {
  const auto has_moved_on = [&](Rank rank) {
    return job_.process(rank).node().plan()->epoch != plan.epoch;
  };
  if (checked_ == plan.epoch || std::ranges::any_of(plan.members, has_moved_on)) return;
  checked_ = plan.epoch;
  const Tiling& tiling = plan.problem.tiling;
  const Index nb = tiling.nb;
  By<Step, Dense<double>> panels(tiling.end().value);
  By<Step, std::vector<Index>> pivots(tiling.end().value);
  for (const Step k : panels.ids()) {
    expect(plan.server(k).has_value(), "a factored column is missing");
    const Group g = tiling.group_of(k);
    panels[k] = collect(plan, g, Position(k - tiling.steps_of(g).first));
    pivots[k] = job_.process(plan.rank_at(*plan.server(k), tiling.row_of(k)))
                    .node()
                    .slot_state()
                    ->log.pivots.at(k);
  }
  const auto eliminate = [&](Step k, std::vector<double>& column) {
    double* const a = column.data();
    const Index first = tiling.first_index(k);
    for (Index i = first; const Index pivot : pivots[k]) std::swap(a[i++], a[first + pivot]);
    for (Index j = 0; j < nb; ++j) {
      for (Index i = first + j + 1; i < tiling.padded(); ++i) {
        expect(std::abs(panels[k].view()(i, j)) < 1 + 1e-6, "a pivot was not the largest");
        a[i] -= panels[k].view()(i, j) * a[first + j];
      }
    }
  };

  for (const Group g : tiling.groups()) {
    const Range<Step> steps = tiling.steps_of(g);
    const GroupCode code = plan.code(g);
    for (const Position position : plan.table[g].ids()) {
      if (!plan.table[g][position].slot) continue;
      const std::optional<Step> own = plan.problem.step_of(g, position);
      const Dense<double> held = collect(plan, g, position);
      for (Index j = 0; j < nb; ++j) {
        std::vector<double> column(static_cast<std::size_t>(tiling.padded()));
        for (const Step k : steps) {
          const double weight = code.entry(plan.table[g][position].vector, k - steps.first);
          for (Index i = 0; double& sum : column)
            sum += weight * entry(i++, tiling.first_index(k) + j);
        }
        for (const Step k : Range{Step(0), own ? *own + 1 : steps.last}) eliminate(k, column);

        const Index u_rows =
            own ? tiling.first_index(*own) + j + 1 : tiling.first_index(steps.last);
        for (Index i = 0; const double expected : column) {
          expect(is_near(expected, i < u_rows ? held.view()(i, j) : 0),
                 "the factors or their checksums are wrong");
          double coded_l = 0;
          for (Step k = steps.first; !own && i >= u_rows && k < steps.last; ++k) {
            coded_l += code.l_entry(position, k - steps.first) * panels[k].view()(i, j);
          }
          expect(own || i < u_rows || is_near(coded_l, held.view()(i, j)),
                 "the code of L is wrong");
          ++i;
        }
      }
    }
  }
}

}  // namespace hotlu::simulation
