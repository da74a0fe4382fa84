"""The suites of the benchmark: the runs that each needs, and the table that it makes of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from apps.experiments import cases
from apps.experiments.chart import line_chart
from apps.experiments.console import table
from apps.experiments.cases import Contender, Hotlu, Hpl, OpenBlas, Scalapack, Startup, Tuned
from apps.experiments.jobs import Layout
from apps.experiments.measurements import Trials, figure

PLAIN = Layout(1, 4)
PROTECTED = Layout(1, 4, checksums=1, spares=1)
SQUARE = Layout(2, 2, checksums=1, spares=1)
ONE_KILL = ((0.25, 1),)


@dataclass
class Bench:
    """What the suites share."""

    program: Path
    trials: Trials
    sizes: Sequence[int]
    large_n: int
    hpl_nbs: Sequence[int]
    scalapack_nbs: Sequence[int]
    sweep: Sequence[int]
    tune_budget: int
    _chosen: dict[tuple[Contender, ...], Contender] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return max(self.sizes)

    @property
    def wide(self) -> Layout:
        """One rank a core, on the squarest grid with P <= Q."""
        cores = cases.cores()
        rows = max(rows for rows in range(1, math.isqrt(cores) + 1) if cores % rows == 0)
        return Layout(rows, cores // rows)

    @property
    def tall(self) -> Layout:
        return Layout(self.wide.cols, self.wide.rows)

    def hotlu(self, layout: Layout | None, n: int | None = None) -> Hotlu:
        return Hotlu(self.program, n or self.n, layout)

    def at_best_nb(self, peer: type[Hpl] | type[Scalapack], n: int, layout: Layout) -> Contender:
        candidates = tuple(peer(n, layout, nb)
                           for nb in (self.hpl_nbs if peer is Hpl else self.scalapack_nbs))
        if candidates not in self._chosen:
            # A single run could hand a peer a block size that was only lucky.
            self._chosen[candidates] = self.trials.fastest_of(candidates, repeats=3)
        return self._chosen[candidates]


@dataclass(frozen=True)
class Suite:
    contenders: Sequence[Contender]
    render: Callable[[], str]  # For when the runs are done.
    once: Sequence[Contender] = ()  # Too long to repeat.


def peers(bench: Bench) -> Suite:
    """Gflop/s beside HPL, pdgesv, dgesv and dgemm at each size, and a plot"""
    trials, wide = bench.trials, bench.wide
    lineups: dict[int, dict[str, Contender]] = {n: {
        "hotlu": bench.hotlu(None, n),
        f"hotlu {wide.grid}": bench.hotlu(wide, n),
        f"HPL {wide.grid}": bench.at_best_nb(Hpl, n, wide),
        f"pdgesv {wide.grid}": bench.at_best_nb(Scalapack, n, wide),
        "dgesv": OpenBlas("dgesv", n),
        "dgemm": OpenBlas("dgemm", n)} for n in bench.sizes}

    def speed(contender: Contender) -> str:
        block = f" (NB {contender.nb})" if isinstance(contender, (Hpl, Scalapack)) else ""
        return figure(trials.median(contender), ".1f") + block

    def render() -> str:
        names = list(lineups[bench.n])
        (trials.directory / "performance.svg").write_text(line_chart(
            f"Unprotected solves on {cases.cores()} cores", "order N", "Gflop/s (median)",
            {name: [(n, trials.median(lineups[n][name])) for n in lineups] for name in names}))
        header = ["Gflop/s", *(f"N = {n}" for n in lineups)]
        speeds = [[name, *(speed(lineup[name]) for lineup in lineups.values())] for name in names]
        ratios = [[name, *(trials.ratio(lineup["hotlu"], lineup[name])
                           for lineup in lineups.values())] for name in names[2:]]
        return table(header, speeds) + "\n" + table(["hotlu over", *header[1:]], ratios)

    return Suite([each for lineup in lineups.values() for each in lineup.values()], render)


def hpl(bench: Bench) -> Suite:
    """hotlu over HPL, grid by grid"""
    trials, wide, tall, small = bench.trials, bench.wide, bench.tall, min(bench.sizes)
    cases = dict.fromkeys([(wide, bench.n), (tall, bench.n), (wide, small)])
    pairs = {(layout, n): (bench.hotlu(layout, n), bench.at_best_nb(Hpl, n, layout))
             for layout, n in cases}
    default = bench.hotlu(None)

    def row(name: str, ours: Hotlu, theirs: Contender) -> list[str]:
        return [name, figure(trials.median(ours), ".1f"), str(theirs),
                figure(trials.median(theirs), ".1f"), trials.ratio(ours, theirs)]

    def render() -> str:
        best = trials.best([pairs[layout, bench.n][1] for layout in (wide, tall)])
        return table(["hotlu, unprotected", "Gflop/s", "against", "Gflop/s", "ratio"],
                     [row("its default layout", default, best),
                      *(row(layout.grid, *pair) for (layout, _), pair in pairs.items())])

    return Suite([default, *(each for pair in pairs.values() for each in pair)], render)


def checksum(bench: Bench) -> Suite:
    """the time that one checksum slot costs on 1x4"""
    trials, plain, protected = bench.trials, bench.hotlu(PLAIN), bench.hotlu(PROTECTED)
    return Suite([plain, protected], lambda: table(
        [f"N = {bench.n}, {PLAIN.grid}", "one checksum", "none", "ratio"],
        [["seconds", *(figure(trials.median(run, "seconds"), ".2f") for run in (protected, plain)),
          trials.ratio(protected, plain, "seconds")]]))


def recovery(bench: Bench) -> Suite:
    """one SIGKILL: the pause under hot and stop, the rebuild, and the cost in all"""
    trials, calm = bench.trials, bench.hotlu(PROTECTED)
    hot = replace(calm, strikes=ONE_KILL)
    stop = replace(hot, recovery="stop")

    def row(label: str, name: str, form: str) -> list[str]:
        return [label, *(figure(trials.median(run, name), form) for run in (hot, stop))]

    return Suite([hot, calm, stop], lambda: table(
        [f"N = {bench.n}, {PROTECTED.grid}, one checksum, one kill", "hot", "stop"],
        [row("seconds", "seconds", ".2f"),
         ["over the run with no failure",
          *(trials.ratio(run, calm, "seconds") for run in (hot, stop))],
         row("seconds from SIGKILL to the `failure` event", "noticed", ".3f"),
         row("`pause_seconds`", "pause", ".4f"),
         ["over that of stop", trials.ratio(hot, stop, "pause"), ""],
         row("`rebuild_seconds`", "rebuild", ".3f"),
         row("over the run's time", "rebuild_share", ".3f"),
         row("panels factored between `replaced` and `rebuilt`", "steps_in_rebuild", ".0f")]))


def detection(bench: Bench) -> Suite:
    """how soon a killed rank and a stopped rank are noticed"""
    trials, calm = bench.trials, bench.hotlu(PROTECTED, min(bench.sizes))
    runs = {
        "SIGKILL to rank 1": replace(calm, strikes=ONE_KILL),
        "SIGKILL to rank 0, which writes the events": replace(calm, strikes=((0.25, 0),)),
        f"SIGSTOP to rank 1, heartbeat timeout {cases.HEARTBEAT_TIMEOUT:g} s":
            replace(calm, strikes=ONE_KILL, hang=True)}
    return Suite(list(runs.values()), lambda: table(
        [f"seconds to the `failure` event, N = {calm.n}", "median", "longest"],
        [[name, figure(trials.median(run, "noticed"), ".3f"),
          figure(trials.highest(run, "noticed"), ".3f")] for name, run in runs.items()]))


def memory(bench: Bench) -> Suite:
    """each rank's peak memory, also at the large size (one run each, but slow)"""
    trials = bench.trials
    usual, large = ([bench.hotlu(bench.wide, n), bench.hotlu(PROTECTED, n),
                     *(replace(bench.hotlu(layout, n), strikes=ONE_KILL)
                       for layout in (PROTECTED, SQUARE))]
                    for n in (bench.n, bench.large_n))

    def row(run: Hotlu) -> list[object]:
        assert run.layout
        share = 8e-6 * run.n**2 / (run.layout.rows * run.layout.cols)
        return [run.n, run.layout.grid, run.layout.checksums, len(run.strikes),
                figure(trials.median(run, "nb"), ".0f"),
                f"{share:.0f}", f"{1.25 * share + 150:.0f}",
                figure(trials.highest(run, "peak_bytes") / 1e6, ".0f")]

    return Suite(usual, once=large, render=lambda: table(
        ["N", "grid", "checksums", "kills", "nb", "a rank's share, MB",
         "1.25 shares + 150", "highest peak, MB"], [row(run) for run in usual + large]))


def growth(bench: Bench) -> Suite:
    """Gflop/s at the large size over that at the usual one (the slowest suite)"""
    trials = bench.trials
    pairs = {layout: (bench.hotlu(layout), bench.hotlu(layout, bench.large_n))
             for layout in (bench.wide, PROTECTED)}
    return Suite([each for pair in pairs.values() for each in pair], lambda: table(
        ["grid", "checksums", f"Gflop/s, N = {bench.n}", f"N = {bench.large_n}", "ratio"],
        [[layout.grid, layout.checksums, figure(trials.median(usual), ".1f"),
          figure(trials.median(large), ".1f"), trials.ratio(large, usual)]
         for layout, (usual, large) in pairs.items()]))


def startup(bench: Bench) -> Suite:
    """`hotlu bench -n 100`, from start to exit"""
    run = Startup(bench.program)
    return Suite([run], lambda: table(
        ["seconds from start to exit", "median", "longest"],
        [[f"`{run}`", figure(bench.trials.median(run, "wall"), ".2f"),
          figure(bench.trials.highest(run, "wall"), ".2f")]]))


def tune(bench: Bench) -> Suite:
    """the tile size that `hotlu tune` picks, against a sweep"""
    trials, base = bench.trials, bench.hotlu(bench.wide)
    tuned = Tuned(base, bench.tune_budget)
    trials.run([tuned], repeats=1)
    picked = trials.median(tuned, "nb")
    if math.isnan(picked):
        return Suite([], lambda: "`hotlu tune` failed.\n")
    runs = {nb: replace(base, nb=nb) for nb in sorted({*bench.sweep, int(picked)})}

    def render() -> str:
        best = trials.best(list(runs.values()))
        return table([f"tile size, N = {bench.n}, {bench.wide.grid}", "Gflop/s", "over the best"],
                     [[f"{nb}" + f", picked in {bench.tune_budget} s" * (nb == picked),
                       figure(trials.median(run), ".1f"), trials.ratio(run, best)]
                      for nb, run in runs.items()])

    return Suite(list(runs.values()), render)


SUITES = {suite.__name__: suite
          for suite in (peers, hpl, checksum, recovery, detection, memory, growth, startup, tune)}
