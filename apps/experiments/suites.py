"""The suites of the benchmark: the cases that each runs, and the table that it makes of them.

Only `peers` prints speeds. The others print ratios, so that no case has two figures.
"""

import argparse
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from apps.experiments.cases import HEARTBEAT_TIMEOUT, Case, Hotlu, Hpl, Peer, Startup, Tuned, cores
from apps.experiments.console import save_chart, table
from apps.experiments.jobs import Layout
from apps.experiments.measurements import Measurements, figure
from apps.experiments.turns import InTurns, lasts_many_turns

UNPROTECTED = Layout(1, 4)
PROTECTED = Layout(1, 4, checksums=1, spares=1)
SQUARE = Layout(2, 2, checksums=1, spares=1)
ONE_KILL = ((0.25, 1),)


@dataclass(frozen=True)
class Suite:
    cases: Sequence[Case]
    render: Callable[[], str]  # Makes the table, once the runs are done.
    once: Sequence[Case] = ()  # Cases that take too long to repeat.


class Bench:
    """What the suites share."""

    def __init__(self, options: argparse.Namespace, results: Measurements) -> None:
        self.options, self.results = options, results
        self.n: int = max(options.sizes)
        # One rank a core, on the squarest grid with P <= Q, and on its transpose.
        rows = max(rows for rows in range(1, math.isqrt(cores()) + 1) if cores() % rows == 0)
        self.wide, self.tall = Layout(rows, cores() // rows), Layout(cores() // rows, rows)

    def hotlu(self, layout: Layout | None, n: int | None = None) -> Hotlu:
        return Hotlu(self.options.hotlu, n or self.n, layout)

    def default(self, n: int | None = None) -> Hotlu:
        return replace(self.hotlu(None, n), is_default=True)

    def best_hpl(self, layout: Layout, n: int) -> Case:
        return self.results.fastest_of([Hpl(n, layout, nb) for nb in self.options.hpl_nb])

    def ratios(self, header: Sequence[str], rows: Mapping[str, Sequence[Case]],
               name: str = "gflops") -> Suite:
        """A table in which each row has its first case's figure over that of its fastest other
        case."""
        return Suite([case for row in rows.values() for case in row], lambda: table(header, [
            [label, self.results.ratio(first, self.results.best(others), name)]
            for label, (first, *others) in rows.items()]))

    def pairs(self, header: Sequence[str], rows: Mapping[str, tuple[Hotlu, Case]],
              name: str = "gflops") -> Suite:
        """Each row has its first case's figure over its second's. Long runs take turns."""
        cases = {label: [InTurns(*pair)] if lasts_many_turns(pair[0].n) else pair
                 for label, pair in rows.items()}

        def ratio(first: Case, second: Case | None = None) -> str:
            return (self.results.ratio(first, second, name) if second else
                    self.results.median_and_range(first, f"{name}_ratio") + ", in turns")

        return Suite([case for row in cases.values() for case in row],
                     lambda: table(header, [[label, ratio(*row)] for label, row in cases.items()]))

    def median_and_longest(self, title: str, rows: Mapping[str, Case], name: str) -> Suite:
        return Suite(list(rows.values()), lambda: table([title, "median", "longest"], [
            [label, self.results.figure(case, name, ".3f"),
             figure(self.results.highest(case, name), ".3f")] for label, case in rows.items()]))


def peers(bench: Bench) -> Suite:
    """Gflop/s beside HPL, pdgesv, dgesv and dgemm at each size, and a plot"""
    results, wide, sizes = bench.results, bench.wide, bench.options.sizes
    rows: dict[str, list[Case]] = {
        "hotlu, protected": [bench.default(n) for n in sizes],
        "hotlu": [bench.hotlu(None, n) for n in sizes],
        f"hotlu {wide.grid}": [bench.hotlu(wide, n) for n in sizes],
        f"HPL {wide.grid}": [bench.best_hpl(wide, n) for n in sizes],
        f"pdgesv {wide.grid}": [results.fastest_of(
            [Peer("pdgesv", n, wide, nb) for nb in bench.options.scalapack_nb]) for n in sizes],
        "dgesv": [Peer("dgesv", n) for n in sizes],
        "dgemm": [Peer("dgemm", n) for n in sizes]}
    if mkl := bench.options.mkl:
        rows["MKL's dgesv"] = [Peer("dgesv", n, mkl=mkl) for n in sizes]
        rows[f"MKL's pdgesv {wide.grid}"] = [results.fastest_of(
            [Peer("pdgesv", n, wide, nb, mkl=mkl) for nb in bench.options.scalapack_nb])
            for n in sizes]

    def speed(case: Case) -> str:
        block = f" (NB {case.nb})" if isinstance(case, (Hpl, Peer)) and case.nb > 1 else ""
        return results.figure(case, "gflops", ".1f") + block

    def render() -> str:
        save_chart(results.directory / "performance.svg", f"Solves on {cores()} cores",
                   "order N", "Gflop/s (median)", sizes,
                   {name: [results.median(case) for case in row] for name, row in rows.items()})
        columns = [f"N = {n}" for n in sizes]
        speeds = [[name, *map(speed, row)] for name, row in rows.items()]
        ratios = [[name, *map(results.ratio, rows["hotlu"], rows[name])] for name in list(rows)[3:]]
        return table(["Gflop/s", *columns], speeds) + "\n" + table(["hotlu over", *columns], ratios)

    return Suite([case for column in zip(*rows.values()) for case in column], render)


def hpl(bench: Bench) -> Suite:
    """hotlu over HPL, grid by grid"""
    wide, tall, n = bench.wide, bench.tall, bench.n
    best = bench.results.fastest_of([bench.best_hpl(wide, n), bench.best_hpl(tall, n)])
    rows = {f"the default run, protected and checked, N = {n}": (bench.default(), best),
            f"unprotected, N = {n}": (bench.hotlu(None), best)}
    for grid, size in [(wide, n), (tall, n), (wide, min(bench.options.sizes))]:
        rows[f"unprotected {grid.grid}, N = {size}"] = (bench.hotlu(grid, size),
                                                        bench.best_hpl(grid, size))
    return bench.pairs(["hotlu", "speed over HPL's"], rows)


def checksum(bench: Bench) -> Suite:
    """the time that one checksum slot costs on 1x4"""
    return bench.pairs([f"N = {bench.n}", "time with one checksum, over that with none"],
                       {PROTECTED.grid: (bench.hotlu(PROTECTED), bench.hotlu(UNPROTECTED))},
                       "seconds")


def verify(bench: Bench) -> Suite:
    """the time that checking the arithmetic costs on 1x4 with one checksum"""
    on, off = (replace(bench.hotlu(PROTECTED), verify=value) for value in (True, False))
    return bench.pairs([f"N = {bench.n}, {PROTECTED}", "time over that with --no-verify"],
                       {"--verify": (on, off)}, "seconds")


def recovery(bench: Bench) -> Suite:
    """one SIGKILL: the pause under hot and stop, the rebuild, and the cost in all"""
    results, no_failure = bench.results, bench.default()
    hot = replace(no_failure, kills=ONE_KILL)
    stop = replace(hot, recovery="stop")

    def row(label: str, name: str, form: str) -> list[str]:
        return [label, results.figure(hot, name, form), results.figure(stop, name, form)]

    return Suite([hot, no_failure, stop], lambda: table(
        [f"N = {bench.n}, the default layout, one kill", "hot", "stop"],
        [["the whole run's time, over that with no failure",
          *(results.ratio(case, no_failure, "seconds") for case in (hot, stop))],
         row("seconds from SIGKILL to the `failure` event", "noticed", ".3f"),
         row("`pause_seconds`", "pause", ".4f"),
         row("`rebuild_seconds`", "rebuild", ".3f"),
         row("the rebuild over the run's time", "rebuild_share", ".3f"),
         row("panels factored between `replaced` and `rebuilt`", "steps_in_rebuild", ".0f")]))


def detection(bench: Bench) -> Suite:
    """how soon a killed rank and a stopped rank are noticed"""
    killed = replace(bench.hotlu(PROTECTED, min(bench.options.sizes)), kills=ONE_KILL)
    return bench.median_and_longest(f"seconds to the `failure` event, N = {killed.n}", {
        "SIGKILL to rank 1": killed,
        "SIGKILL to rank 0, which writes the events": replace(killed, kills=((0.25, 0),)),
        f"SIGSTOP to rank 1, heartbeat timeout {HEARTBEAT_TIMEOUT:g} s": replace(killed, hang=True)
    }, "noticed")


def memory(bench: Bench) -> Suite:
    """each rank's peak memory, also at the large size (one run each, but slow)"""
    usual, large = ([bench.hotlu(bench.wide, n), bench.default(n),
                     *(replace(case, kills=ONE_KILL) for case in (
                         bench.default(n), bench.hotlu(PROTECTED, n), bench.hotlu(SQUARE, n)))]
                    for n in (bench.n, bench.options.large_size))

    def row(case: Hotlu) -> list[object]:
        rows, cols = (bench.results.median(case, name) for name in ("rows", "cols"))
        share = 8e-6 * case.n**2 / (rows * cols)
        return [case.n, f"{rows:.0f}x{cols:.0f}", case.layout.checksums if case.layout else 1,
                len(case.kills),
                bench.results.figure(case, "nb", ".0f"),
                f"{share:.0f}", f"{1.25 * share + 150:.0f}",
                figure(bench.results.highest(case, "peak_bytes") / 1e6, ".0f")]

    return Suite(usual, once=large, render=lambda: table(
        ["N", "grid", "checksums", "kills", "nb", "a rank's share, MB",
         "1.25 shares + 150", "highest peak, MB"], [row(case) for case in usual + large]))


def growth(bench: Bench) -> Suite:
    """the speed at the large size over that at the usual one (slow)"""
    large = bench.options.large_size
    return bench.ratios(["layout", f"speed at N = {large}, over that at {bench.n}"], {
        str(layout): [bench.hotlu(layout, large), bench.hotlu(layout)]
        for layout in (bench.wide, PROTECTED)})


def startup(bench: Bench) -> Suite:
    """`hotlu bench -n 100`, from start to exit"""
    case = Startup(bench.options.hotlu)
    return bench.median_and_longest("seconds from start to exit", {f"`{case}`": case}, "wall")


def tune(bench: Bench) -> Suite:
    """the tile size that `hotlu tune` picks, against a sweep"""
    tuned = Tuned(bench.hotlu(bench.wide), bench.options.tune_budget)
    bench.results.run([tuned], repeats=1)
    if math.isnan(picked := bench.results.median(tuned, "nb")):
        return Suite([], lambda: "`hotlu tune` failed.\n")
    sweep = [replace(tuned.case, nb=nb) for nb in sorted({*bench.options.sweep, int(picked)})]
    return bench.ratios([f"tile size, N = {bench.n}, {bench.wide.grid}", "speed over the best"], {
        f"{case.nb}" + f", picked in {tuned.budget} s" * (case.nb == picked): [case, *sweep]
        for case in sweep})


def schedulers(bench: Bench) -> Suite:
    """the speed under StarPU's schedulers, over that under prio, which hotlu picks"""
    columns = {"one rank": bench.hotlu(Layout(1, 1)),
               f"{PROTECTED.grid}, one checksum, one kill":
                   replace(bench.hotlu(PROTECTED), kills=ONE_KILL)}
    rows = {name: [replace(case, scheduler=name) for case in columns.values()]
            for name in ("prio", "eager", "lws", "dmda", "dmdas")}
    return Suite([case for column in zip(*rows.values()) for case in column], lambda: table(
        [f"speed over `prio`'s, N = {bench.n}", *columns],
        [[f"`{name}`", *map(bench.results.ratio, row, rows["prio"])]
         for name, row in rows.items() if name != "prio"]))


def against(bench: Bench) -> Suite:
    """the speed of --hotlu over that of another build, --program"""
    return bench.pairs([f"N = {bench.n}", f"speed over that of {bench.options.program}"], {
        str(layout or "the default layout"):
            (bench.hotlu(layout), Hotlu(bench.options.program, bench.n, layout))
        for layout in (None, bench.wide, bench.tall, PROTECTED)})
