"""Checks the planner of `hotlu model` against real jobs.

Every rank of a small job draws an exponential lifetime, and gets SIGKILL from outside when that
ends. The mean lifetime is the one at which the planner expects half of the jobs to finish. The
planner sees only calibration jobs, with one kill each, which run between the others.
"""

import json
import math
import random
import shutil
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from signal import SIGKILL
from typing import Any

from apps.experiments import console
from apps.experiments.cases import RunFailed, require_solved, time_limit
from apps.experiments.jobs import UNRECOVERABLE, Job, Layout, Outcome

SECONDS_PER_YEAR = 3.15e7  # As `hotlu model` has it.
FIRST_CALIBRATIONS = 5
JOBS_PER_CALIBRATION = 10


@dataclass
class PlannerCheck:
    program: Path
    n: int
    layout: Layout
    directory: Path
    draw: random.Random
    reports: list[Path] = field(default_factory=list)
    encode_seconds: list[float] = field(default_factory=list)

    def run(self, name: str, deaths: Mapping[int, float]) -> Outcome:
        """Kills each rank at its time, up to the last panel.

        The check of the answer is left alone. It is no part of a report's `seconds`, and only in
        a job this small is it a share of the time that matters.
        """
        folder = self.directory / name
        folder.mkdir()
        (folder / "deaths.json").write_text(json.dumps(deaths))
        arguments = ["bench", "-n", str(self.n), *self.layout.options(), "--quiet"]
        with Job(self.program, arguments, folder, time_limit(self.n), {}) as job:
            if start := job.wait_for("start"):
                for rank, seconds in sorted(deaths.items(), key=lambda death: death[1]):
                    due = start.seen + seconds
                    job.follow(lambda: time.monotonic() >= due or job.progress == 1)
                    if job.progress < 1:
                        job.signal(rank, SIGKILL)
            return job.finish()

    def calibrate(self, name: str, deaths: Mapping[int, float]) -> Outcome:
        """A run that must succeed. It also times encoding, unless a death came that early."""
        outcome = self.run(name, deaths)
        require_solved(outcome, len(outcome.named("failure")))
        first_panel = outcome.named("step")[0].fields["t"]
        if all(failure.fields["t"] > first_panel for failure in outcome.named("failure")):
            self.encode_seconds.append(first_panel)
        return outcome

    def add_calibration(self, run_seconds: float) -> None:
        """One kill in a slot, somewhere in the factorization."""
        name = f"calibration-{len(self.reports)}"
        rank = self.draw.randrange(self.layout.ranks - self.layout.spares)
        self.calibrate(name, {rank: self.draw.uniform(0.25, 1) * run_seconds})
        self.reports.append(self.directory / name / "report.json")

    def predict(self, mttf: float) -> dict[str, Any]:
        argv = [str(self.program), "model", "--json", *self.layout.options(), "--runs", "100000",
                "--mttf-years", repr(mttf / SECONDS_PER_YEAR),
                "--encode-seconds", repr(statistics.mean(self.encode_seconds)),
                "--solve-seconds", "0",  # The kills end with the last panel.
                "--report", *map(str, self.reports)]
        evaluation: dict[str, Any] = json.loads(
            subprocess.run(argv, stdout=subprocess.PIPE, check=True, timeout=60).stdout)
        return evaluation

    def mttf_for_even_chance(self, run_seconds: float) -> float:
        """The mean lifetime at which half of the jobs should finish."""
        short, long = run_seconds / 10, run_seconds * 10 * self.layout.ranks
        while long > 1.01 * short:
            middle = math.sqrt(short * long)
            if self.predict(middle)["plan"]["chance"]["value"] < 0.5:
                short = middle
            else:
                long = middle
        return long

    def trial(self, number: int, mttf: float) -> str:
        name = f"job-{number}"
        outcome = self.run(name, {rank: self.draw.expovariate(1 / mttf)
                                  for rank in range(self.layout.ranks)})
        if outcome.status not in (0, UNRECOVERABLE) or outcome.left_behind:
            console.progress(f"{name} ended badly (status {outcome.status}); see its directory")
            return "bad"
        shutil.rmtree(self.directory / name)
        return "finished" if outcome.status == 0 else "lost"


def binomial_interval(trials: int, chance: float) -> tuple[int, int]:
    """Holds the count of successes 95 times in 100, by the normal approximation."""
    normal = statistics.NormalDist(trials * chance, math.sqrt(trials * chance * (1 - chance)))
    return round(normal.inv_cdf(0.025)), round(normal.inv_cdf(0.975))


def check(experiment: PlannerCheck, jobs: int) -> bool:
    run_seconds = experiment.calibrate("no-failure", {}).report["seconds"]
    for _ in range(FIRST_CALIBRATIONS):
        experiment.add_calibration(run_seconds)
    mttf = experiment.mttf_for_even_chance(run_seconds)

    ends: Counter[str] = Counter()
    for number in range(1, jobs + 1):
        ends[experiment.trial(number, mttf)] += 1
        console.progress(f"{number} of {jobs}: {ends['finished']} finished")
        if number % JOBS_PER_CALIBRATION == 0:
            experiment.add_calibration(run_seconds)

    evaluation = experiment.predict(mttf)
    plan = evaluation["plan"]
    least, most = binomial_interval(jobs, plan["chance"]["value"])
    agrees = least <= ends["finished"] <= most
    console.publish(experiment.directory, console.table(
        ["job", f"N = {experiment.n}, {' '.join(experiment.layout.options())}"],
        [["mean lifetime of a rank", f"{mttf:.2f} s"],
         [f"calibration from {len(experiment.reports)} reports",
          f"run {evaluation['run_seconds']:.2f} s, pause {plan['pause_seconds']:.3f} s, "
          f"rebuild {plan['rebuild_seconds']:.3f} s, "
          f"encoding {statistics.mean(experiment.encode_seconds):.3f} s"],
         ["simulated chance of finishing", f"{plan['chance']['value']:.3f}"],
         [f"predicted to finish, of {jobs} (95%)", f"{least} to {most}"],
         ["measured", f"{ends['finished']} finished, {ends['lost']} lost, {ends['bad']} bad"],
         ["verdict", "within the interval" if agrees else "OUTSIDE the interval"]]))
    return agrees and not ends["bad"]


def main() -> int:
    parser = console.new_parser("planner-check", __doc__)
    parser.add_argument("--grid", type=console.grid, default="1x4", metavar="PxQ", help="(1x4)")
    console.add_numbers(parser, ("--jobs", 200, "jobs under random kills"),
                        ("--size", 2500, "the order N"), ("--checksums", 1, "checksum slots"),
                        ("--spares", 2, "spare ranks"), ("--seed", 1, "of the lifetimes"))
    options = parser.parse_args()
    rows, cols = options.grid
    experiment = PlannerCheck(options.hotlu, options.size,
                              Layout(rows, cols, options.checksums, options.spares),
                              console.begin(parser, options.output), random.Random(options.seed))
    try:
        return 0 if check(experiment, options.jobs) else 1
    except RunFailed as failure:
        console.progress(f"A calibration job failed: {failure}")
        return 1
    finally:
        console.progress(f"The results are in {experiment.directory}")


if __name__ == "__main__":
    sys.exit(main())
