"""Repeats the experiment of Yao, Chen, Wang, Zhang and Tan (2011), and measures accuracy.

table1    three successive real kills, hot replacement against stop-and-wait
accuracy  the residual and the error of x against the number of failures, with plots
"""

import argparse
import math
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import psutil

from apps.experiments import console, systems
from apps.experiments.cases import Hotlu, Sample, require_solved, time_limit
from apps.experiments.jobs import Job, Layout
from apps.experiments.measurements import Measurements, figure

# Shares of the panels. Early panels take longest: these lie at 14, 49 and 78% of the arithmetic.
KILL_AT = (0.05, 0.2, 0.4)
ACCURACY_LAYOUTS = (Layout(1, 4, checksums=1, spares=1), Layout(2, 3, checksums=2, spares=2))
ACCURACY_PANELS = 125


def three_kills(program: Path, grid: tuple[int, int], share: int) -> Hotlu:
    """A case with three kills, each of a rank that holds data under either kind of recovery."""
    rows, cols = grid
    ranks = [index % cols * rows + index // cols for index in range(len(KILL_AT))]
    return Hotlu(program, round(share * math.sqrt(rows * cols)),
                 Layout(rows, cols, checksums=1, spares=len(KILL_AT)),
                 kills=tuple(zip(KILL_AT, ranks)))


def table1(results: Measurements, options: argparse.Namespace) -> str:
    rows = {}
    bytes_per_rank = 1.25 * 8 * options.share**2 + 150e6
    for grid in options.grids:
        hot = three_kills(options.hotlu, grid, options.share)
        assert hot.layout
        if hot.layout.ranks * bytes_per_rank < psutil.virtual_memory().total:
            rows[grid] = hot, replace(hot, recovery="stop"), replace(hot, kills=())
        else:
            console.progress(f"Leaving out {grid[0]}x{grid[1]}, which does not fit in memory")
    results.run((run for row in rows.values() for run in row), options.repeats)
    return console.table(
        ["N", "grid", "no failure, s", "hot, s", "hot, Gflop/s", "stop, s", "stop, Gflop/s",
         "time, hot over stop", "a pause, hot, s", "a pause, stop, s"],
        [[hot.n, f"{p}x{q}", results.figure(no_failure, "seconds", ".2f"),
          *(results.figure(run, name, form) for run in (hot, stop)
            for name, form in [("seconds", ".2f"), ("gflops", ".1f")]),
          results.ratio(hot, stop, "seconds"),
          *(results.figure(run, "pause", ".4f") for run in (hot, stop))]
         for (p, q), (hot, stop, no_failure) in rows.items()]
    ) + "\n" + results.conditions(options.repeats)


@dataclass(frozen=True)
class AccuracyCase:
    """`hotlu bench`, which does not refine, through a number of random failures."""

    case: Hotlu
    failures: int
    seed: int
    system: systems.System = field(compare=False)
    truth: systems.Array = field(compare=False)

    def __str__(self) -> str:
        return " ".join([str(self.case), *self._faults()])

    def measure(self, directory: Path) -> Sample:
        arguments = ["bench", "-n", str(self.case.n), *self.case.options(), *self._faults(),
                     "-o", "x.npy", "--quiet"]
        limit = time_limit(self.case.n) * (1 + self.failures / 50)
        with Job(self.case.program, arguments, directory, limit, {}) as job:
            require_solved(job.finish(), self.failures)
        x = np.load(directory / "x.npy")
        return {"residual": self.system.scaled_residual(x),
                "error": systems.relative_error(x, self.truth)}

    def _faults(self) -> list[str]:
        return ["--fail", f"wipe:count={self.failures},seed={self.seed}"] if self.failures else []


def accuracy(results: Measurements, options: argparse.Namespace) -> str:
    system = systems.hpl_system(options.size)
    x = system.lapack_answer()
    truth = system.refined(x)
    lapack = {"residual": system.scaled_residual(x), "error": systems.relative_error(x, truth)}
    counts = [0, *options.failures]
    nb = math.ceil(options.size / ACCURACY_PANELS)
    bases = {str(layout): Hotlu(options.hotlu, options.size, layout, nb)
             for layout in ACCURACY_LAYOUTS}
    cases = {(label, count): [AccuracyCase(base, count, seed, system, truth)
                              for seed in range(1, 1 + (options.seeds if count else 1))]
             for label, base in bases.items() for count in counts}
    results.run((case for seeds in cases.values() for case in seeds), repeats=1)

    def worst(label: str, count: int, name: str) -> float:
        # NumPy's max keeps the NaN of a run that failed.
        return float(np.max([results.median(case, name) for case in cases[label, count]]))

    for name, y_label, unit in [("residual", "HPL's scaled residual (it passes below 16)", 1.0),
                                ("error", "error of x over that of dgesv", lapack["error"] or 1)]:
        lines = {label: [worst(label, count, name) / unit for count in counts] for label in bases}
        lines["dgesv, no failure"] = [lapack[name] / unit] * len(counts)
        console.save_chart(results.directory / f"{name}.svg",
                           f"Accuracy without refinement, N = {options.size}",
                           "failures in the run", y_label, counts, lines)
    forms = {"residual": ".4f", "error": ".1e"}
    return console.table(
        ["failures", *(f"{name}, {label}" for name in forms for label in bases)],
        [[count, *(figure(worst(label, count, name), form)
                   for name, form in forms.items() for label in bases)] for count in counts]
    ) + (f"\nN = {options.size}, the worst of seeds 1 to {options.seeds}. dgesv has a residual of "
         f"{lapack['residual']:.4f} and an error of {lapack['error']:.1e}.\n")


def _grids(text: str) -> list[tuple[int, int]]:
    grids = [console.grid(item) for item in text.split(",")]
    if any(cols < 2 or rows * cols < len(KILL_AT) for rows, cols in grids):
        raise argparse.ArgumentTypeError("three kills need two columns and three ranks")
    return grids


def main() -> int:
    parts = {"table1": table1, "accuracy": accuracy}
    parser = console.new_parser("paper", __doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="only this one (both)")
    parser.add_argument("--grids", type=_grids, default="2x2,2x3,3x3", metavar="LIST",
                        help="of table1 (2x2,2x3,3x3)")
    console.add_numbers(parser, ("--share", 3000, "the order of a rank's share in table1"),
                        ("--repeats", 3, "rounds of table1"),
                        ("--failures", "1,3,10,30,100", "of accuracy, beside 0"),
                        ("--size", 1500, "the order N of accuracy"),
                        ("--seeds", 3, "failure schedules of accuracy"))
    options = parser.parse_args()
    results = Measurements(console.begin(parser, options.output))
    for name, part in parts.items():
        if options.part in (None, name):
            console.publish(results.directory, f"### {name}\n\n{part(results, options)}")
    console.progress(f"The results are in {results.directory}")
    return 1 if results.failed else 0


if __name__ == "__main__":
    sys.exit(main())
