#include "tests/simulation/checker.hpp"

#include <span>

#include "codelets/lu_tasks.hpp"
#include "tests/simulation/guarantee.hpp"
#include "tests/simulation/job.hpp"
#include "tests/simulation/refined_solution.hpp"

namespace hotlu::simulation {

using namespace ft;

namespace {

bool follows(const Plan& earlier, const Plan& later) {
  for (Index number = std::max(earlier.losses_dropped, later.losses_dropped);
       number < earlier.all_losses(); ++number) {
    if (number >= later.all_losses()) return false;
    const Loss& a = earlier.losses.begin()[number - earlier.losses_dropped];
    const Loss& b = later.losses.begin()[number - later.losses_dropped];
    if (a.rank != b.rank || a.wiped != b.wiped) return false;
  }
  const auto was_there = [&](Rank rank) {
    return earlier.is_member(rank) || (later.is_open && rank > earlier.members.back());
  };
  return std::ranges::all_of(later.members, was_there);
}

// A wrong or missing term is about as large as the entries themselves.
bool is_near(double a, double b) { return std::abs(a - b) < 1e-6; }

}  // namespace

Checker::Checker(Job& job)
    : job_(job), matrix_(job.story.a), b_(job.story.b), saved_step_(job.story.saved_step) {
  if (job.story.jobs > 0) return;
  const Tiling& tiling = job.scenario.problem.tiling;
  matrix_ = {rows() + tiling.padding(), cols() + tiling.padding()};
  for (Index col = 0; col < matrix_.cols; ++col) {
    for (Index row = 0; row < matrix_.rows; ++row)
      matrix_.view()(row, col) =
          row < rows() && col < cols() ? job.random.unit() - 0.5 : row == col;
  }
  // With an entry near 1 in each row and column, the tiles are not scaled.
  for (Index row = 0; row < tiling.n; ++row) matrix_.view()(row, (row + 1) % tiling.n) += 1;
  if (job.story.method == Method::cholesky) {
    const Dense<double> root = matrix_;
    kernels::set_identity(matrix_.view());
    kernels::gemm<double>(1, kernels::Op::adjoint, root.view(), root.view(), matrix_.view());
  }
  b_ = {job.scenario.is_transposed ? cols() : rows(), job.scenario.right_hand_sides};
  for (double& side : b_.values) side = job.random.unit();
  if (job.story.saves) std::tie(job.story.a, job.story.b) = std::tie(matrix_, b_);
}

Index Checker::rows() const {
  const Scenario& scenario = job_.scenario;
  return scenario.problem.tiling.n + (scenario.is_wide ? 0 : scenario.more_rows);
}

Index Checker::cols() const {
  return 2 * job_.scenario.problem.tiling.n + job_.scenario.more_rows - rows();
}

void Checker::observe(const std::shared_ptr<const Plan>& plan) {
  const auto [entry, is_new] = in_force_.emplace(plan->epoch, plan);
  if (!is_new) return;
  job_.log() << "epoch " << (plan->epoch.value >> 32) << '.' << (plan->epoch.value & 0xffffffff)
             << " in force: " << plan->members.size() << " members\n";
  for (const auto& [id, matrix] : plan->matrices) {
    job_.log() << "  matrix " << id.value << ": stage " << static_cast<int>(matrix.stage)
               << ", base " << matrix.first_kept.value << ", cut " << matrix.cut.value << ", "
               << matrix.batches.size() << (matrix.decodes_rows() ? " batches by row" : " batches")
               << matrix.why_lost << '\n';
  }
  expect(entry == in_force_.begin() || follows(*std::prev(entry)->second, *plan),
         "two sides went on apart");
  expect(std::next(entry) == in_force_.end() || follows(*plan, *std::next(entry)->second),
         "two sides went on apart");
  for (const auto& [id, matrix] : plan->matrices) note_branches(*plan, matrix);
  if (entry == in_force_.begin()) return;
  const Plan& before = *std::prev(entry)->second;
  for (const Loss& loss : losses_since(before, *plan)) check_loss(loss);
  if (!plan->leavers.empty() && plan->leavers.size() < plan->on_notice.size())
    branches_.insert("a rank on notice waited its turn");
  check_leavers(*plan);
  for (const DamagedLink& link : plan->damaged_links)
    expect(damaged_links_.contains({link.from, link.to}), "a sound link was named");
  check_guarantee(before, *plan);
}

void Checker::check_leavers(const Plan& plan) {
  for (const auto& [id, matrix] : plan.matrices) {
    if (matrix.stage != Stage::coded || matrix.problem.checksums() < 2 || matrix.redundancy() == 0)
      continue;
    // For lack of spares, an open job lets one rank go rather than begin a new generation.
    if (plan.is_open && plan.leavers.size() == 1 && matrix.free_among(plan.members).empty())
      continue;
    std::set<Slot> broken;
    for (const Rank rank : plan.leavers) {
      if (const auto coords = matrix.coords_of(rank)) broken.insert(coords->slot);
    }
    expect(matrix.redundancy_without(broken) > 0, "notices took the last of several checksums");
  }
}

void Checker::note_damage(Rank from, Rank to) {
  const bool is_heard =
      from != to && std::ranges::binary_search(job_.process(to).protocol().trusted(), from);
  damaged_links_[{from, to}] |= is_heard && !outcomes_[0].contains(to);
}

void Checker::check_loss(const Loss& loss) {
  const Scenario& scenario = job_.scenario;
  if (loss.reason.cause == Cause::moved) {
    expect(scenario.is_open, "a rank was moved in a job that takes no newcomers");
    branches_.insert("a rank made room for one of another domain");
    return;
  }
  const bool is_suspect = scenario.flips(loss.rank) || may_be_corrupt_.contains(loss.rank);
  expect(loss.wiped || is_suspect || victims_.contains(loss.rank) || !scenario.loses_only_victims(),
         "a healthy rank was dropped");
  expect(!scenario.has_only_notices() || loss.reason.cause == Cause::notice ||
             job_.process(loss.rank).protocol().is_closed(),
         "the cause of a loss is wrong");
  if (loss.reason.cause == Cause::stuck) {
    expect(stuck_.contains(loss.rank), "a rank that worked was called stuck");
    branches_.insert("a stuck rank left");
  }
  if (loss.reason.cause != Cause::corrupt) return;
  if (!is_suspect) throw Violation("a false alarm was raised: " + loss.reason.finding);
  const auto says = [&](const char* words) {
    return loss.reason.finding.find(words) != std::string::npos;
  };
  branches_.insert(loss.wiped                   ? "a corrupt rank stayed to end the job"
                   : says("left it damaged")    ? "a rank that damages what it sends left"
                   : says("reached it damaged") ? "a rank that damages what it receives left"
                   : says("can read nothing")   ? "a rank that could read nothing left"
                                                : "a corrupt rank left");
}

// The arrays are protected before the first plan that encodes.
void Checker::check_arrays(const Plan& plan, bool are_lost) {
  const Grid grid = *job_.scenario.array_grid;
  const Rank first_without(Index{grid.rows} * grid.cols);
  const auto protects = std::ranges::find_if(in_force_, [](const auto& entry) {
    return std::ranges::any_of(entry.second->matrices,
                               [](const auto& one) { return one.second.has_tiles(); });
  });
  const Index parities =
      std::min(job_.scenario.parities(), job_.scenario.ranks - first_without.value);
  const Index height = job_.scenario.problem.tiling.process_rows;
  const Index codes =
      parities == job_.scenario.parities() && first_without.value >= height ? height : 1;
  std::vector<Index> deaths(static_cast<std::size_t>(codes));
  for (const Rank rank : first_n<Rank>(job_.scenario.ranks))
    deaths[static_cast<std::size_t>(rank.value % codes)] += plan.is_member(rank) ? 0 : 1;
  if (are_lost && protects != in_force_.end() && protects->second->losses.empty())
    expect(std::ranges::max(deaths) > parities / codes,
           "arrays were lost though their parity covers that");
  if (!are_lost && !plan.is_member(Rank(0))) branches_.insert("a caller's array was decoded");
}

// X is found anew, from [ridge I, A^T; A, -I] [X; R] = [0; B], or if A is wide, from
// [I, A^T; A, -ridge I] [X; Y] = [0; B].
void Checker::check_least_squares(const Solution<double>& solution) {
  const Index m = b_.rows;
  const Index n = rows() + cols() - m;
  const double ridge = job_.scenario.ridge;
  Dense<double> system{n + m, n + m};
  Dense<double> sides{n + m, b_.cols};
  for (Index i = 0; i < m; ++i) {
    for (Index j = 0; j < n; ++j) {
      system.view()(n + i, j) = system.view()(j, n + i) =
          job_.scenario.is_transposed ? entry(j, i) : entry(i, j);
      system.view()(j, j) = m < n ? 1 : ridge;
    }
    system.view()(n + i, n + i) = m < n ? -ridge : -1;
  }
  kernels::copy<double>(b_.view(), sides.view().below(n));
  sides = refined_solution(system, sides);
  const auto x = kernels::packed(solution.x.data(), n, b_.cols);
  expect(std::ssize(solution.x) == n * b_.cols, "X has the wrong shape");
  const double size =
      std::abs(std::ranges::max(sides.values, {}, [](double one) { return std::abs(one); }));
  for (Index j = 0; j < x.cols; ++j) {
    for (Index i = 0; i < n; ++i)
      expect(std::abs(x(i, j) - sides.view()(i, j)) <= 1e-12 * size * (1 + size), "X is wrong");
  }
}

void Checker::check_solution(const Solution<double>& solution) {
  expect(!solution.refactored, "an ordinary matrix was factored again");
  if (job_.story.method == Method::qr) return check_least_squares(solution);
  // Of many thousands of random matrices, one is too ill-conditioned for floats.
  if (job_.scenario.is_mixed && !solution.fell_back)
    branches_.insert("single precision was refined to double");
  const auto x = kernels::packed(solution.x.data(), b_.rows, b_.cols);
  for (Index j = 0; j < b_.cols; ++j) {
    for (Index row = 0; row < b_.rows; ++row) {
      double residual = b_.view()(row, j);
      double size = residual;
      for (Index col = 0; col < b_.rows; ++col) {
        const double term =
            (job_.scenario.is_transposed ? entry(col, row) : entry(row, col)) * x(col, j);
        residual -= term;
        size += std::abs(term);
      }
      expect(std::abs(residual) <= 1e-12 * size, "X is wrong");
    }
  }
  if (job_.scenario.is_mixed) return;
  Dense<double> copy{rows(), cols()};
  kernels::copy<double>(matrix_.view(), copy.view());
  const kernels::Determinant expected = kernels::determinant(copy.view());
  expect(is_near(*solution.logdet, expected.log()) && solution.det_sign == expected.sign(),
         "the determinant is wrong");
}

void Checker::hear_of_save(const Event& event) {
  if (event.kind == Event::Kind::unsaved) branches_.insert("a save failed, and the job went on");
  if (event.kind == Event::Kind::saved) job_.story.saved_step = event.step;
  if (event.kind != Event::Kind::resumed) return;
  // A fall back from mixed precision begins again at step 0.
  expect(event.step >= saved_step_.value_or(0) || job_.scenario.is_mixed, "a saved step was lost");
  if (event.step > 0 && event.step < event.steps)
    branches_.insert(job_.scenario.problem.has_fixed_panels() ? "a product was resumed"
                                                              : "a factorization was resumed");
}

void Checker::check_resumption(const Result& result) {
  const Options& folders = job_.scenario.folders;
  expect(result.resumed_from || (!saved_step_ && folders.factors.empty()), "a saved step was lost");
  if (!folders.factors.empty()) branches_.insert("saved factors were used");
  if (!folders.save_factors.empty() && result.save_error.empty()) job_.story.has_factors = true;
}

void Checker::note_branches(const Plan& plan, const MatrixPlan& matrix) {
  const auto branch = [this](bool reached, const char* name) {
    if (reached) branches_.insert(name);
  };
  const Problem& problem = matrix.problem;
  const bool rebuilds = matrix.stage == Stage::coded && !matrix.batches.empty();
  const bool converts = rebuilds && matrix.batches.front().converts;
  branch(plan.predecessors.size() > 1, "a plan was built on one that never came into force");
  branch(plan.members.front() != Rank(0), "the coordinator was lost");
  branch(matrix.stage == Stage::loading && !plan.losses.empty(), "a share was loaded again");
  branch(converts, "a checksum made room for a factored column");
  branch(converts && problem.has_fixed_panels(), "a checksum made room for a column of a product");
  branch(converts && matrix.stop && !problem.has_fixed_panels(),
         "a checksum made room for a column before a save");
  branch(matrix.stop && matrix.decodes_rows(), "process rows were decoded before a save");
  branch(problem.tiling.has_spread_padding, "the padding was spread by an earlier run");
  branch(rebuilds && matrix.is_halted(), "the factorization waited for a decode");
  branch(rebuilds && problem.checksums() - matrix.redundancy() > 2, "three slots were out at once");
  const Rank first_newcomer(job_.scenario.ranks);
  branch(matrix.has_tiles() && plan.members.back() >= first_newcomer &&
             matrix.coords_of(plan.members.back()),
         "a newcomer took a place in the grid");
  branch(!plan.invited.empty() && rebuilds, "a candidate was invited during a rebuild");
  branch(matrix.stage == Stage::lost, "too much was lost");
  branch(plan.members.size() > job_.scenario.fan_out + 1 && !plan.losses.empty(),
         "an agreement after a loss was passed on by other ranks");
  branch(problem.has_fixed_panels() && matrix.has_tiles() &&
             matrix.column_map[problem.further_groups().first][Position(0)].first_step > Step(0),
         "a column of a product began anew");
  branch(rebuilds && !problem.has_steps() && plan.latest != problem.id,
         "a stored matrix was restored beside another");
  if (matrix.decodes_rows()) {
    branch(problem.has_fixed_panels(), "process rows were decoded in a product");
    branch(!problem.has_fixed_panels() && matrix.cut < problem.tiling.end(),
           "process rows were decoded in a factorization");
    branch(std::ranges::any_of(matrix.slots,
                               [](const SlotRanks& slot) {
                                 return slot.formed && std::ranges::count(slot.ranks, kNoRank) > 0;
                               }),
           "a slot with no spare served as a source");
  }
  const MatrixPlan* const before =
      in_force_.size() < 2 ? nullptr : std::next(in_force_.rbegin())->second->find(problem.id);
  if (before == nullptr) return;
  branch(checked_.contains(problem.id) && problem.has_steps() && rebuilds,
         "the factors were restored for a solve");
  branch(matrix.stage == Stage::coded && std::ssize(plan.losses) > problem.checksums() + 1,
         "more losses than checksums were survived");
  branch(matrix.has_tiles() && !matrix.decodes_rows() && matrix.cut < before->cut,
         "the cut went back");
  branch(rebuilds && before->stage == Stage::coded && !before->batches.empty() &&
             matrix.batches.size() < before->batches.size(),
         "an interrupted rebuild was resumed");
  branch(matrix.decodes_rows() && before->decodes_rows(),
         "a death came while process rows were decoded");
}

void Checker::record(Rank rank, Index call, const CallError& outcome) {
  if (outcome.status == Status::evicted) return;
  const Plan& own = *job_.process(rank).protocol().plan();
  for (const auto& [other, message] : outcomes_[call]) {
    if (message == outcome.message) continue;
    const Plan& theirs = *job_.process(other).protocol().plan();
    expect(!own.is_member(other) || !theirs.is_member(rank), "the survivors disagree on a call");
  }
  outcomes_[call][rank] = outcome.message;
  for (const auto& [link, is_early] : damaged_links_) {
    if (call != 1 || !is_early || link.second != rank) continue;
    expect(!own.lacks({link.first, link.second}), "a link that erred was not named");
    if (own.losses.empty()) branches_.insert("a damaged message cost no rank");
  }
  if (call != 0) return;
  const bool has_lost_arrays = outcome.message.starts_with("a block-cyclic matrix has lost");
  const bool is_solved = outcome.status == Status::solved;
  const bool is_suspended = outcome.status == Status::suspended && job_.story.saves;
  if (!is_solved && !is_suspended && outcome.status != Status::unrecoverable)
    throw Violation(outcome.message);
  expect(!is_solved || !checked_.empty(), "a factorization ended unchecked");
  if (job_.scenario.array_grid && (is_solved || has_lost_arrays))
    check_arrays(own, has_lost_arrays);
  verdict_ = outcome.status;
}

void Checker::compare_state(Rank rank, Index step, const std::vector<std::byte>& state) {
  const Plan& own = *job_.process(rank).protocol().plan();
  for (const auto& [other, theirs] : states_[step]) {
    expect(state == theirs || !own.is_member(other) ||
               !job_.process(other).protocol().plan()->is_member(rank),
           "the members' states differ after a commit");
  }
  if (states_[step].size() < 3) states_[step][rank] = state;
  if (!own.losses.empty())
    branches_.insert("a request went on from its encoded state after a loss");
}

void Checker::hear(std::size_t number, const Event& event) {
  if (number == events_.size()) events_.push_back(event);
  expect(events_[number].kind == event.kind && events_[number].rank == event.rank,
         "the survivors heard different events");
}

void Checker::hear_by_serial(const Event& event) {
  if (event.kind != Event::Kind::failure) return;
  expect(lost_by_serial_.emplace(event.serial, event.rank).first->second == event.rank,
         "a newcomer heard of another loss than the others");
}

Dense<double> Checker::collect(const MatrixPlan& plan, Group g, Position position) {
  const Tiling& tiling = plan.problem.tiling;
  Dense<double> column{tiling.padded(), tiling.nb};
  for (const Row p : tiling.rows()) {
    SimulatedRank& holder = job_.process(plan.rank_at(*plan.column_map[g][position].slot, p));
    holder.finish_tasks();
    const auto local = holder.tiles(plan.problem.id).view(p, g);
    for (Index j = 0; j < local.cols; ++j) {
      for (Index i = 0; i < local.rows; ++i) column.view()(tiling.to_global(p, i), j) = local(i, j);
    }
  }
  return column;
}

void Checker::check_finished(const Plan& plan, const MatrixPlan& matrix) {
  const auto has_moved_on = [&](Rank rank) {
    return job_.process(rank).protocol().plan()->epoch != plan.epoch;
  };
  const Problem& problem = matrix.problem;
  const auto checked = checked_.find(problem.id);
  if (checked != checked_.end() && checked->second == plan.epoch) return;
  if (std::ranges::any_of(plan.members, has_moved_on)) return;
  checked_[problem.id] = plan.epoch;
  expect(matrix.redundancy() >= formed_slots(matrix) - problem.tiling.group_width,
         "a slot was never rebuilt");
  // A flipped bit may yet be found before the solve.
  if (std::ranges::any_of(plan.members, [&](Rank rank) { return job_.scenario.flips(rank); }))
    return;
  // After a checkpoint the tiles do not tell all of T, so X and the determinant are the check.
  // So they are for the other methods, with no second factorization allowed.
  if (job_.story.method == Method::lu && problem.further_columns == 0 && !job_.scenario.is_mixed &&
      problem.first_step() == Step(0))
    check_factors(matrix);
}

// Replays the elimination on each share's column of A, with the pivots and the L that the job
// holds.
void Checker::check_factors(const MatrixPlan& plan) {
  const Tiling& tiling = plan.problem.tiling;
  const Index nb = tiling.nb;
  By<Step, Dense<double>> panels(tiling.end().value);
  By<Step, std::span<const Index>> pivots(tiling.end().value);
  for (const Step k : panels.ids()) {
    expect(plan.server(k).has_value(), "a factored column is missing");
    const Group g = tiling.group_of(k);
    panels[k] = collect(plan, g, Position(k - tiling.steps_of(g).first));
    SimulatedRank& root = job_.process(plan.rank_at(*plan.server(k), tiling.row_of(k)));
    pivots[k] = codelets::pivots_in(root.tiles(plan.problem.id).notes.at(k));
  }
  // The winners of a tournament need not be the largest, but are never far from it.
  const double most = tiling.process_rows == 1 || nb == 1 ? 1 + 1e-6 : 8;
  const auto eliminate = [&](Step k, std::vector<double>& column) {
    double* const a = column.data();
    const Index first = tiling.first_index(k);
    for (Index i = first; const Index pivot : pivots[k]) std::swap(a[i++], a[first + pivot]);
    for (Index j = 0; j < nb; ++j) {
      for (Index i = first + j + 1; i < tiling.padded(); ++i) {
        expect(std::abs(panels[k].view()(i, j)) < most, "a pivot was not the largest");
        a[i] -= panels[k].view()(i, j) * a[first + j];
      }
    }
  };

  for (const Group g : tiling.groups()) {
    const Range<Step> steps = tiling.steps_of(g);
    const GroupCode code = plan.code(g);
    for (const Position position : plan.column_map[g].ids()) {
      if (!plan.column_map[g][position].slot) continue;
      const std::optional<Step> own = plan.problem.step_of(g, position);
      const Dense<double> held = collect(plan, g, position);
      for (Index j = 0; j < nb; ++j) {
        std::vector<double> column(static_cast<std::size_t>(tiling.padded()));
        for (const Step k : steps) {
          const double weight = code.entry(plan.column_map[g][position].vector, k - steps.first);
          for (Index i = 0; double& sum : column)
            sum += weight * entry(i++, tiling.first_index(k) + j);
        }
        for (const Step k : Range{Step(0), own ? *own + 1 : steps.last}) eliminate(k, column);

        const Index u_rows =
            own ? tiling.first_index(*own) + j + 1 : tiling.first_index(steps.last);
        for (Index i = 0; const double expected : column) {
          expect(is_near(expected, i < u_rows ? held.view()(i, j) : 0),
                 own ? "U is wrong" : "a checksum is wrong");
          double coded_l = 0;
          for (Step k = steps.first; !own && i >= u_rows && k < steps.last; ++k) {
            coded_l += code.panel_weight(position, k - steps.first) * panels[k].view()(i, j);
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
