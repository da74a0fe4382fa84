"""Plants one error in a random product of a random rank, from outside, in each of many runs.

The system is HPL's, in double precision. That rank and no other must be named, and the answer must
be right. The exit status is 1 if any run was bad. Its seed and logs are kept.
"""

import argparse
import math
import random
import shutil
import sys
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from apps.experiments import campaign, console, wrong_node
from apps.experiments.chaos_work import Definite, LeastSquares, Solve, Work, error_of
from apps.experiments.jobs import Job, Layout, Outcome
from apps.experiments.wrong_node import Wrong

GRIDS = ((1, 1), (1, 2), (1, 3), (1, 4), (2, 1), (2, 2), (3, 1))


@dataclass(frozen=True)
class Setting:
    n: int
    layout: Layout
    nb: int
    workers: int
    kernels: str


def random_setting(draw: random.Random) -> Setting:
    rows, cols = draw.choice(GRIDS)
    layout = Layout(rows, cols, checksums=draw.choice([1, 1, 2]) if rows == 1 else 1,
                    spares=draw.choice([0, 1, 1]))
    n = draw.randint(100, 600)
    return Setting(n, layout, math.ceil(n / draw.randint(4, 20)), draw.choice([1, 1, 2]),
                   draw.choice(["own", "blas"]))


def random_error(draw: random.Random) -> float:
    """An error to plant. The smallest error that must be found, 1e-3, comes up most often."""
    size = draw.choice([1e-3, 1e-3, 10**draw.uniform(-3, 3), 10**draw.uniform(3, 300), math.nan])
    return draw.choice([1, -1]) * size


def judge(outcome: Outcome, error: float | None, culprit: int | None) -> list[str]:
    """`error` is the answer's error over its limit. `culprit` is None if no rank went wrong."""
    return judge_losses(outcome, error, [] if culprit is None else [(culprit, "corrupt")])


def judge_losses(outcome: Outcome, error: float | None, expected: list[tuple[int | None, str]],
                 is_in_time: bool = True) -> list[str]:
    """Wants a right answer, and the `expected` (rank, cause) lost, or none if not `is_in_time`."""
    if outcome.status is None:
        return ["still running at the time limit"]
    complaints = [f"left behind: {process}" for process in outcome.left_behind]
    if outcome.status != 0 or error is None or not error < 1:
        complaints.append(f"status {outcome.status}, and an error of {error} times the allowed")
    for record, failures in [("report", outcome.report.get("failures", [])),
                             ("events", [event.fields for event in outcome.named("failure")])]:
        lost = [(failure["rank"], failure["cause"]) for failure in failures]
        if lost != expected and (lost or is_in_time):
            complaints.append(f"lost in the {record}: {lost}, in place of {expected}")
    return complaints


def _run_job(setting: Setting, wrong: Wrong, options: argparse.Namespace,
             directory: Path) -> tuple[list[tuple[int, str]], list[str]]:
    """Returns the calls that were logged, and the complaints."""
    directory.mkdir()
    works: dict[str, Work] = {"lu": Solve(setting.n, 0, False),
                              "cholesky": Definite(setting.n, False),
                              "qr": LeastSquares(2 * setting.n, setting.n, False, 0)}
    command, check = works[options.method].prepare(directory, 0)
    arguments = [*command, "-o", "answer.npy", *setting.layout.options(), f"--nb={setting.nb}",
                 f"--workers={setting.workers}"]
    with Job(options.hotlu, arguments, directory, options.limit,
             wrong.environment() | {"HOTLU_KERNELS": setting.kernels}) as job:
        outcome = job.finish()
    calls = wrong_node.logged_calls(directory)
    complaints = judge(outcome, error_of(directory / "answer.npy", check),
                       wrong.rank if calls else None)
    if not complaints:
        shutil.rmtree(directory)
    return calls, complaints


def run(seed: int, options: argparse.Namespace, directory: Path) -> Counter[str]:
    """A first job, in which nothing goes wrong, counts the calls to choose from."""
    draw = random.Random(seed)
    setting = random_setting(draw)
    wrong = Wrong(error=random_error(draw), routines=tuple(options.routines), seed=seed)
    calls, complaints = _run_job(setting, wrong, options, directory)
    counts = Counter(rank for rank, _ in calls)
    struck: list[tuple[int, str]] = []
    if counts:
        rank = draw.choice(sorted(counts))
        call = 1 + int(draw.random() * counts[rank])
        # The number of calls varies a little with the timing, so a late call may never come.
        while call > 0 and not (struck or complaints):
            struck, complaints = _run_job(setting, replace(wrong, rank=rank, call=call), options,
                                          directory)
            call = call * 9 // 10
    if not (struck or complaints):
        complaints = ["no call could be made to go wrong"]
    if complaints:
        routines = ["--routines", *wrong.routines] * (wrong.routines != wrong_node.PRODUCTS)
        routines += [f"--method {options.method}"] * (options.method != "lu")
        campaign.print_bad_run(complaints, directory,
                               " ".join(["./run culprits", *routines, f"--replay {seed}"]))
    return Counter({"bad": int(bool(complaints)), "NaN": int(math.isnan(wrong.error)),
                    **{routine: 1 for _, routine in struck}})


def main() -> int:
    parser = console.new_parser("culprits", __doc__)
    campaign.add_options(parser)
    parser.add_argument("--routines", nargs="+", default=wrong_node.PRODUCTS, metavar="ROUTINE",
                        choices=[*wrong_node.PRODUCTS, "trsm", "axpy"],
                        help="that may go wrong: gemm, gemv, trsm or axpy (gemm gemv)")
    parser.add_argument("--method", choices=["lu", "cholesky", "qr"], default="lu")
    options = parser.parse_args()
    if not wrong_node.LIBRARY.exists():
        sys.exit(f"{wrong_node.LIBRARY} is missing; ./run culprits provides it")
    seeds = campaign.seeds_of(options)
    total = campaign.run_all(lambda seed, directory: campaign.Tally(run(seed, options, directory)),
                             seeds, options.jobs, console.begin(parser, options.output)).counts
    print(console.table(
        ["runs", "named alone, and right", "bad", *(f"in {name}" for name in options.routines),
         "with NaN"],
        [[len(seeds), len(seeds) - total["bad"], total["bad"],
          *(total[name] for name in options.routines), total["NaN"]]]))
    return 1 if total["bad"] else 0


if __name__ == "__main__":
    sys.exit(main())
