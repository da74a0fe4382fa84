#include "ft/product/matrix_product.hpp"

#include "ft/checkpoint/identity.hpp"
#include "ft/product/missed_steps.hpp"
#include "ft/product/product_check.hpp"
#include "ft/program/column_tasks.hpp"

namespace hotlu::ft {

constexpr Index kPanelsAtStart = 4;

template <class T>
std::optional<double> MatrixProduct<T>::advance(Multiplying& progress, const Resumption& resumption,
                                                Seconds& seconds) {
  using Stage = Multiplying::Stage;
  if (progress.stage == Stage::check) {
    FormedSource<T> result{MatrixSource<T>(contents<T>(progress.result))};
    return session.commit([&](Attempt& attempt) {
      free_unkept_matrices(attempt);  // The work is no longer needed.
      return check_product(attempt, operands, result, progress.scales);
    });
  }

  const Stopwatch timed(seconds.all);
  if (progress.stage == Stage::load) {
    const auto make = [&] {
      return std::make_shared<Gemm<T>>(rows, work_problem, operands.c != nullptr, priorities,
                                       session.executor(),
                                       session.checks(work_problem.protection.verifies));
    };
    work_problem.entries = {kScalarType<T>, rows, operands.c != nullptr};
    std::vector<ColumnScale> scales;
    progress.work = session.commit([&](Attempt& attempt) {
      return encode_matrix<Gemm<T>>(
          attempt, work_problem, make,
          [&](const Work& work) { scales = load(attempt, work, resumption, seconds.untimed); },
          seconds.untimed);
    });
    progress.scales = std::move(scales);
    progress.stage = Stage::multiply;
  } else if (progress.stage == Stage::multiply) {
    session.commit_action([&](Attempt& attempt) {
      protect_operands(attempt, progress);
      const auto work = await_matrix<Gemm<T>>(attempt, progress.work);
      // No other check would look at the checksums.
      if (work.plan.coords_of(attempt.self())) check_tiles(attempt, work.algorithm->tiles());
    });
    progress.stage = Stage::store;
  } else {
    progress.result = store<T>(
        session, rows, result_problem, [&] { return result_storage(); },
        [&](Attempt& attempt, const Destination<T>& to) { copy_result(attempt, progress, to); });
    progress.stage = Stage::check;
  }
  return {};
}

template <class T>
std::vector<ColumnScale> MatrixProduct<T>::load(Attempt& attempt, const Work& work,
                                                const Resumption& resumption, double& untimed) {
  const Problem& problem = work_problem;
  codelets::LocalProduct<T>& local = work.algorithm->local;
  const auto further = [&](const Tiling& height, auto view) {
    return Destination<T>{work.plan, height, problem.further(), [&, view](Row p, Group g) {
                            return (local.*view)(p, problem.further_groups().first + g.value);
                          }};
  };
  const Destination<T> a{work.plan, rows, problem.tiling,
                         [&](Row p, Group g) { return local.a(p, g); }};
  const Destination<T> b = further(problem.tiling, &codelets::LocalProduct<T>::b);
  const Destination<T> c = further(rows, &codelets::LocalProduct<T>::added);
  std::optional<Stopwatch> input(untimed);
  const std::optional<GridCoords> coords = work.plan.coords_of(attempt.self());
  // Padding must be zero. Writing zeros also has the system supply the memory now, and not later.
  run_on_columns(attempt, local, [&](Group g) {
    if (!coords) return;
    const bool is_c = g >= problem.groups().last;
    const Index width = problem.width(is_c ? g - problem.further_groups().size() : g);
    const bool is_checksum = coords->slot.value >= problem.tiling.group_width;
    if (is_checksum ? !is_c : coords->slot.value < width) kernels::fill(local.view(g), 0);
  });
  operands.a.load_without_factor(attempt, a);
  operands.b.load_without_factor(attempt, b);
  if (operands.c) operands.c->load(attempt, c);
  if (coords) {
    attempt.locked([&](const RankProtocol&) { result_storage(); });
    run_on_columns(attempt, storage->tiles(),
                   [&](Group g) { kernels::fill(storage->tiles().view(g), 0); });
    const Index panel = rows.rows_without_padding(coords->row) * problem.tiling.nb;
    runtime::fill_pool(std::min(kPanelsAtStart, problem.tiling.end().value),
                       panel * Index{sizeof(T)});
  }
  barrier(attempt);
  if (resumption.on_identity) {
    resumption.on_identity("A", identify(attempt, a));
    resumption.on_identity("B", identify(attempt, b));
    if (operands.c) resumption.on_identity("matrix to add", identify(attempt, c));
  }
  // Without protection the scaling serves mostly the final check, and so is not timed.
  if (problem.checksums() > 0 || problem.protection.verifies) input.reset();
  std::vector<ColumnScale> scales = scale_operands<T>(
      attempt, {a, b, operands.c ? &c : nullptr, operands.factor()}, problem.protection.verifies);
  if (!resumption.has_pieces()) return scales;
  input.emplace(untimed);
  read_saved(attempt, further(rows, &codelets::LocalProduct<T>::c), resumption, scales);
  barrier(attempt);
  return scales;
}

template <class T>
void MatrixProduct<T>::read_saved(Attempt& attempt, const Destination<T>& c,
                                  const Resumption& resumption,
                                  const std::vector<ColumnScale>& scales) {
  const std::optional<GridCoords> coords = c.plan.coords_of(attempt.self());
  PieceReader<T> reader(*resumption.disk, *resumption.source);
  for (const Group g : c.cols.groups()) {
    const std::optional<Step> k = c.column_of(coords, g);
    if (!k) continue;
    attempt.check();
    reader.read(rows, coords->row, c.indices(*k).first, c.view(coords->row, *k));
  }
  // The scaling depends on the checks, and so may differ from that of the earlier run.
  std::vector<ColumnScale> changes = scales;
  for (auto before = resumption.source->saved.shifts.begin(); ColumnScale & change : changes) {
    if (change.shift != ColumnScale::kZero)
      change.shift = static_cast<std::int16_t>(*before - change.shift);
    ++before;
  }
  unscale_product<T>(attempt, c, changes, 1);
}

template <class T>
Snapshot MatrixProduct<T>::snapshot(Attempt& attempt, const Multiplying& progress) {
  const Work work = await_stop<Gemm<T>>(attempt, progress.work);
  codelets::LocalProduct<T>& local = work.algorithm->local;
  add_missed_steps(attempt, work.plan, rows, local);

  const Problem& problem = work.plan.problem;
  const Tiling cols = problem.further();
  Snapshot snapshot{{.nb = problem.tiling.nb,
                     .step = work.plan.end(),
                     .end = problem.tiling.end(),
                     .scalar = kScalarType<T>,
                     .rows = rows.n,
                     .cols = cols.n},
                    progress.work,
                    rows};
  for (const ColumnScale& scale : progress.scales) snapshot.manifest.shifts.push_back(scale.shift);
  const std::optional<GridCoords> coords = work.plan.coords_of(attempt.self());
  if (!coords) return snapshot;
  snapshot.row = coords->row;
  snapshot.tiles = {work.algorithm, &local};
  for (const Group g : problem.further_groups()) {
    const std::optional<Position> position = work.plan.position_of(coords->slot, g);
    if (!position || position->value >= problem.width(g)) continue;
    const Step k = cols.steps_of(Group(g - problem.further_groups().first)).first + position->value;
    const Range<Index> indices{cols.first_index(k), std::min(cols.first_index(k + 1), cols.n)};
    snapshot.columns.push_back({indices, local.c(coords->row, g).col_range(0, indices.size())});
  }
  return snapshot;
}

// result = factor A B + C
template <class T>
void MatrixProduct<T>::copy_result(Attempt& attempt, const Multiplying& progress,
                                   Destination<T> to) {
  protect_operands(attempt, progress);
  attempt.pass(Milestone::solve);
  const Work work = await_matrix<Gemm<T>>(attempt, progress.work);
  codelets::LocalProduct<T>& local = work.algorithm->local;
  add_missed_steps(attempt, work.plan, rows, local);

  const auto copy = [&](Group first_held, auto view) {
    MatrixSource<T> source(
        InJob<T>{rows.n, work_problem.further_columns, progress.work, [&](Attempt&) {
                   return further_columns<T>(attempt, work.plan, rows, local, first_held,
                                             std::bind_front(view, &local));
                 }});
    ft::load(attempt, source, to);
  };
  const Group first = work_problem.further_groups().first;
  copy(local.group_of_c(first), &codelets::LocalProduct<T>::c);
  unscale_product(attempt, to, progress.scales, operands.factor());
  to.adds = true;
  if (operands.c) copy(first, &codelets::LocalProduct<T>::added);
}

// The final check will need a caller's arrays.
template <class T>
void MatrixProduct<T>::protect_operands(Attempt& attempt, const Multiplying& progress) {
  if (!attempt.plan().matrices.at(progress.work).has_tiles()) return;
  operands.a.source.protect(attempt);
  operands.b.source.protect(attempt);
  if (operands.c) operands.c->source.protect(attempt);
}

template <class T>
std::shared_ptr<Storage<T>> MatrixProduct<T>::result_storage() {
  if (!storage) storage = std::make_shared<Storage<T>>(session, rows, result_problem, priorities);
  return storage;
}

#define INSTANTIATE(T) template struct MatrixProduct<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
