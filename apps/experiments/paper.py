"""Repeats the experiment of Yao, Chen, Wang, Zhang and Tan (2011), and measures accuracy.

table1    three successive real kills, hot replacement against stop-and-wait
accuracy  the residual and the error of x against the number of failures, with plots
"""

from __future__ import annotations

import argparse
import math
import os
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from apps.experiments import console, jobs, systems
from apps.experiments.chart import line_chart
from apps.experiments.cases import Hotlu, Sample, require_solved, time_limit
from apps.experiments.jobs import Layout
from apps.experiments.measurements import Trials, figure

# Shares of the panels. Early panels take longest: these lie at 14, 49 and 78% of the arithmetic.
KILL_AT = (0.05, 0.2, 0.4)
WIPED_LAYOUTS = (Layout(1, 4, checksums=1, spares=1), Layout(2, 3, checksums=2, spares=2))
WIPED_PANELS = 125


def three_kills(program: Path, grid: tuple[int, int], share: int) -> Hotlu:
    """Each victim holds data when it dies, under either kind of recovery."""
    rows, cols = grid
    victims = [index % cols * rows + index // cols for index in range(len(KILL_AT))]
    return Hotlu(program, round(share * math.sqrt(rows * cols)),
                 Layout(rows, cols, checksums=1, spares=len(KILL_AT)),
                 strikes=tuple(zip(KILL_AT, victims)))


def _fits_in_memory(run: Hotlu, share: int) -> bool:
    assert run.layout
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return run.layout.ranks * (1.25 * 8 * share**2 + 150e6) < installed


def table1(trials: Trials, options: argparse.Namespace) -> str:
    lineups = {}
    for grid in options.grids:
        hot = three_kills(options.hotlu, grid, options.share)
        if _fits_in_memory(hot, options.share):
            lineups[grid] = hot, replace(hot, recovery="stop"), replace(hot, strikes=())
        else:
            console.progress(f"Leaving out {grid[0]}x{grid[1]}, which does not fit in memory")
    trials.run((run for lineup in lineups.values() for run in lineup), options.repeats)
    return console.table(
        ["N", "grid", "no failure, s", "hot, s", "hot, Gflop/s", "stop, s", "stop, Gflop/s",
         "time, hot over stop", "a pause, hot, s", "a pause, stop, s"],
        [[hot.n, f"{rows}x{cols}", figure(trials.median(calm, "seconds"), ".2f"),
          *(figure(trials.median(run, name), form) for run in (hot, stop)
            for name, form in [("seconds", ".2f"), ("gflops", ".1f")]),
          trials.ratio(hot, stop, "seconds"),
          *(figure(trials.median(run, "pause"), ".4f") for run in (hot, stop))]
         for (rows, cols), (hot, stop, calm) in lineups.items()]
    ) + "\n" + trials.conditions(options.repeats)


@dataclass(frozen=True)
class Wiped:
    """`hotlu bench`, which does not refine, through a number of random failures."""

    run: Hotlu
    failures: int
    seed: int
    system: systems.System = field(compare=False)
    truth: systems.Array = field(compare=False)

    def __str__(self) -> str:
        return " ".join([str(self.run), *self._faults()])

    def measure(self, directory: Path) -> Sample:
        arguments = ["bench", *self.run.options(), *self._faults(), "-o", "x.npy", "--quiet"]
        limit = time_limit(self.run.n) * (1 + self.failures / 50)
        require_solved(jobs.run(self.run.program, arguments, directory, limit), self.failures)
        x = np.load(directory / "x.npy")
        return {"residual": self.system.scaled_residual(x),
                "error": systems.relative_error(x, self.truth)}

    def _faults(self) -> list[str]:
        return ["--fail", f"wipe:count={self.failures},seed={self.seed}"] if self.failures else []


def accuracy(trials: Trials, options: argparse.Namespace) -> str:
    system = systems.hpl_system(options.size)
    x = system.lapack_answer()
    truth = system.refined(x)
    lapack = {"residual": system.scaled_residual(x), "error": systems.relative_error(x, truth)}
    counts = [0, *options.failures]
    runs = {f"{layout.grid}, M = {layout.checksums}": {
        count: [Wiped(Hotlu(options.hotlu, options.size, layout,
                            nb=math.ceil(options.size / WIPED_PANELS)), count, seed, system, truth)
                for seed in range(1, 1 + (options.seeds if count else 1))]
        for count in counts} for layout in WIPED_LAYOUTS}
    trials.run((run for by_count in runs.values() for seeds in by_count.values() for run in seeds),
               repeats=1)

    def worst(label: str, count: int, name: str) -> float:
        # NumPy's max keeps the NaN of a run that failed.
        return float(np.max([trials.median(run, name) for run in runs[label][count]]))

    for name, y_label, unit in [("residual", "HPL's scaled residual (it passes below 16)", 1.0),
                                ("error", "error of x over that of dgesv", lapack["error"] or 1)]:
        series = {label: [(count, worst(label, count, name) / unit) for count in counts]
                  for label in runs}
        series["dgesv, no failure"] = [(count, lapack[name] / unit) for count in (0, counts[-1])]
        (trials.directory / f"{name}.svg").write_text(line_chart(
            f"Accuracy without refinement, N = {options.size}", "failures in the run", y_label,
            series))
    forms = {"residual": ".4f", "error": ".1e"}
    return console.table(
        ["failures", *(f"{name}, {label}" for name in forms for label in runs)],
        [[count, *(figure(worst(label, count, name), form)
                   for name, form in forms.items() for label in runs)] for count in counts]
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
    parser.add_argument("--failures", type=console.positives, default="1,3,10,30,100",
                        metavar="LIST", help="of accuracy, beside 0 (1,3,10,30,100)")
    for name, default, meaning in [("--share", 3000, "the order of a rank's share in table1"),
                                   ("--repeats", 3, "rounds of table1"),
                                   ("--size", 1500, "the order N of accuracy"),
                                   ("--seeds", 3, "failure schedules of accuracy")]:
        parser.add_argument(name, type=console.positive, default=default, metavar="N",
                            help=f"{meaning} ({default})")
    options = parser.parse_args()
    trials = Trials(console.begin(parser, options.output))
    for name, part in parts.items():
        if options.part in (None, name):
            console.publish(trials.directory, f"### {name}\n\n{part(trials, options)}")
    console.progress(f"The results are in {trials.directory}")
    return 1 if trials.failed else 0


if __name__ == "__main__":
    sys.exit(main())
