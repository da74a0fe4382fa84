"""Solves and multiplies hard, randomly scaled matrices on healthy ranks: none may be named corrupt.

Given files, it solves those in turn, in random layouts and precisions. A run may end as singular
or inaccurate. The exit status is 1 if any run was bad. Its seed and logs are kept.
"""

import argparse
import math
import random
import shlex
import shutil
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from apps.experiments import campaign, console, hard_matrices
from apps.experiments.jobs import Job, Layout, Outcome
from apps.experiments.products import Product, random_matrix
from apps.experiments.systems import Array

GRIDS = ((1, 1), (1, 2), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1))
# Bad input is a file that holds no system, or a matrix or a product beyond the range of its type.
ENDINGS = {0: "solved", 1: "inaccurate", 2: "bad input", 3: "singular"}


def _matrix(draw: random.Random, rows: int, cols: int, is_complex: bool, decades: int) -> Array:
    generator = np.random.default_rng(draw.getrandbits(64))
    kind = hard_matrices.KINDS[draw.choice(list(hard_matrices.KINDS))]
    (scaling,) = draw.choices(hard_matrices.SCALINGS, weights=[1, 2, 2, 5, 1, 1])
    return hard_matrices.scaled(
        generator, kind(generator, random_matrix(generator, rows, cols, is_complex)), scaling,
        decades)


def _system(draw: random.Random, n: int, directory: Path) -> list[str]:
    precision, is_complex = _precision(draw), draw.random() < 0.3
    decades = 18 if precision == "single" else 150
    a = _matrix(draw, n, n, is_complex, decades)
    sides = draw.choice([1, 1, 3, 20])
    # If B is made of columns of A, their scales fit. With any other B, X may overflow or underflow.
    b = (a[:, draw.choices(range(n), k=sides)] if draw.random() < 0.6 else
         _matrix(draw, n, sides, is_complex, decades))
    np.save(directory / "a.npy", a)
    np.save(directory / "b.npy", b)
    return ["solve", "a.npy", "b.npy", "--precision", precision]


def _definite(draw: random.Random, n: int, directory: Path) -> list[str]:
    """Often not definite to working precision, and now and then far from it."""
    precision, is_complex = _precision(draw), draw.random() < 0.3
    decades = 8 if precision == "single" else 70
    a = _matrix(draw, n, n, is_complex, decades)
    if draw.random() < 0.85:
        a = a @ a.conj().T
        a = a + np.diag(np.diag(a)) * draw.choice([0, 1e-14, 1e-12, 1e-6, 1])
    np.save(directory / "a.npy", a)
    np.save(directory / "b.npy", _matrix(draw, n, draw.choice([1, 3, 20]), is_complex, decades))
    return ["solve", "a.npy", "b.npy", "--positive-definite", "--precision", precision]


def _least_squares(draw: random.Random, n: int, directory: Path) -> list[str]:
    precision, is_complex = draw.choice(["double", "double", "single"]), draw.random() < 0.3
    decades = 18 if precision == "single" else 150
    rows, cols = (n + draw.randint(0, 300), n)[::draw.choice([1, 1, -1])]
    np.save(directory / "a.npy", _matrix(draw, rows, cols, is_complex, decades))
    np.save(directory / "b.npy", _matrix(draw, rows, draw.choice([1, 3, 20]), is_complex, decades))
    return ["lstsq", "a.npy", "b.npy", "--precision", precision,
            f"--ridge={draw.choice([0, 0, 1e-20, 1])}"]


def _product(draw: random.Random, n: int, directory: Path) -> list[str]:
    rows, cols, is_complex = draw.randint(1, 200), draw.randint(1, 200), draw.random() < 0.3
    a, b, c0 = (_matrix(draw, *shape, is_complex, draw.choice([20, 75, 150]))
                for shape in [(rows, n), (n, cols), (rows, cols)])
    return Product(a, b, c0=c0 if draw.random() < 0.5 else None).save(directory)


def _precision(draw: random.Random) -> str:
    return draw.choice(["double", "double", "mixed", "single"])


def _options(draw: random.Random, nb: int, steps: int) -> tuple[list[str], int | None]:
    """Random options for a job, and the rank that they make fail, if any."""
    layout = Layout(*draw.choice(GRIDS), checksums=draw.choice([0, 1, 1, 1, 1, 2]))
    victim, fault = None, []
    if layout.checksums and draw.random() < 0.35:
        layout = Layout(layout.rows, layout.cols, layout.checksums, spares=draw.choice([0, 1, 1]))
        victim = draw.randrange(layout.rows * layout.slots)
        kind = draw.choice(["kill", "wipe"])
        fault = ["--fail", f"{kind}:rank={victim},step={draw.randrange(steps)}",
                 "--recovery", draw.choice(["hot", "hot", "stop"])]
    return [*layout.options(), f"--nb={nb}", "--verify", *fault], victim


def judge(outcome: Outcome, victim: int | None) -> list[str]:
    failures = [*outcome.report.get("failures", []),
                *(event.fields for event in outcome.named("failure"))]
    complaints = sorted({f"rank {failure['rank']} is named {failure['cause']}: {failure['finding']}"
                         for failure in failures
                         if failure["cause"] == "corrupt" or failure["rank"] != victim})
    if outcome.status not in ENDINGS:
        complaints.append("still running at the time limit" if outcome.status is None else
                          f"status {outcome.status}")
    return complaints + [f"left behind: {process}" for process in outcome.left_behind]


def run(seed: int, options: argparse.Namespace, directory: Path) -> Counter[str]:
    directory.mkdir()
    draw = random.Random(seed)
    # The seed's draws do not depend on the other files, so that a run can be replayed alone.
    files = [str(options.files[seed % len(options.files)].absolute())] if options.files else []
    if files:
        command = ["solve", *files, "--precision", _precision(draw)]
        nb, steps = draw.choice([8, 16, 24, 50, 64]), 6
    else:
        n = draw.randint(2, 20) if draw.random() < 0.1 else draw.randint(21, 250)
        by_method = {"lu": _product if draw.random() < 0.2 else _system, "cholesky": _definite,
                     "qr": _least_squares}
        command = by_method[options.method](draw, n, directory)
        nb = math.ceil(n / draw.randint(1, 40 if draw.random() < 0.2 else 12))
        steps = math.ceil(n / nb)
    more, victim = _options(draw, nb, steps)
    with Job(options.hotlu, [*command, *more], directory, options.limit,
             {"HOTLU_KERNELS": draw.choice(["own", "blas"])}) as job:
        outcome = job.finish()
    if complaints := judge(outcome, victim):
        campaign.print_bad_run(complaints, directory,
                               shlex.join(["./run", "false-alarms", *files, f"--replay={seed}",
                                           f"--method={options.method}"]))
        return Counter(["bad"])
    shutil.rmtree(directory)
    return Counter([ENDINGS[outcome.status or 0], *["product"] * (command[0] == "multiply"),
                    *["loss"] * bool(outcome.named("failure"))])


def main() -> int:
    parser = console.new_parser("false-alarms", __doc__)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE",
                        help="matrices to solve in turn; by default, six runs each")
    campaign.add_options(parser)
    parser.add_argument("--method", choices=["lu", "cholesky", "qr"], default="lu",
                        help="for the random matrices (lu)")
    options = parser.parse_args()
    if missing := [str(file) for file in options.files if not file.is_file()]:
        parser.error(f"no such file: {', '.join(missing)}")
    seeds = campaign.seeds_of(options, 6 * len(options.files) or 100)
    total = campaign.run_all(lambda seed, directory: campaign.Tally(run(seed, options, directory)),
                             seeds, options.jobs, console.begin(parser, options.output)).counts
    print(console.table(["runs", *ENDINGS.values(), "an alarm, or bad in another way"],
                        [[len(seeds), *(total[name] for name in ENDINGS.values()), total["bad"]]]))
    print(f"Of the good runs, {total['product']} were products, and {total['loss']} lost a rank.")
    return 1 if total["bad"] else 0


if __name__ == "__main__":
    sys.exit(main())
