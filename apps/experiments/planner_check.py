"""Checks the planner of `hotlu model` against real jobs.

Every rank of a small job draws an exponential lifetime, and gets SIGKILL from outside when that
ends. The mean lifetime is the one at which the planner expects half of the jobs to finish. The
planner takes its times from calibration jobs, with one kill each, which run between the others.

The planner then replays the kills that each job really got, so that neither the luck of the draw
nor the speed of a job decides the verdict. It must err about as often to one side as to the other.
"""

import json
import math
import random
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from signal import SIGKILL
from typing import Any

from apps.experiments import console
from apps.experiments.cases import RunFailed, require_solved, time_limit
from apps.experiments.jobs import UNRECOVERABLE, Job, Layout, Outcome

SECONDS_PER_YEAR = 3.15e7  # As `hotlu model` has it.
FIRST_CALIBRATIONS = 5
JOBS_PER_CALIBRATION = 10
RESAMPLINGS = 50
CONFIDENCE = 0.99

Deaths = Mapping[int, float]  # By rank, in seconds from the `start` event.


@dataclass(frozen=True)
class Trial:
    lifetimes: Deaths  # As drawn.
    kills: Deaths  # The kills that the planner is judged by, at their true times.
    survived: int  # How many of these kills the job survived.
    finished: bool

    @classmethod
    def of(cls, lifetimes: Deaths, sent: Deaths, outcome: Outcome) -> "Trial":
        """Keeps the kills up to the fatal kill, and before the first that were noticed together.

        The planner takes a death to be noticed at once, and a busy machine may be slow to notice.
        """
        finished = outcome.status == 0
        survived = len(sent) if finished else len(outcome.named("replaced"))
        alone = next((number for number, failure in enumerate(outcome.named("failure"))
                      if failure.fields["together"] > 1), len(sent))
        kills = dict(list(sent.items())[:min(survived + 1, alone)])
        return cls(lifetimes, kills, min(survived, len(kills)), finished)


@dataclass(frozen=True)
class Errors:
    """The jobs in which the planner and the solver part ways."""

    gloomy: int  # The planner loses the run at a kill that the job survived.
    hopeful: int  # The planner survives the kills that lost the job.

    @classmethod
    def of(cls, trials: Sequence[Trial], replays: Sequence[Mapping[str, Any]]) -> "Errors":
        pairs = list(zip(trials, replays, strict=True))
        gloomy = sum(not run["finished"] and run["survived"] < job.survived for job, run in pairs)
        hopeful = sum(run["finished"] and job.survived < len(job.kills) for job, run in pairs)
        return cls(gloomy, hopeful)

    @property
    def bias(self) -> int:
        return self.gloomy - self.hopeful

    def allowed_bias(self, resampled: Sequence["Errors"]) -> float:
        """An unbiased planner errs to either side as a coin falls. Its calibration adds noise."""
        variance = self.gloomy + self.hopeful + statistics.pvariance(e.bias for e in resampled)
        return statistics.NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * math.sqrt(variance)


@dataclass
class PlannerCheck:
    program: Path
    n: int
    layout: Layout
    directory: Path
    draw: random.Random
    reports: list[Path] = field(default_factory=list)
    encode_seconds: list[float] = field(default_factory=list)

    def run(self, name: str, deaths: Deaths) -> tuple[Outcome, Deaths]:
        """Kills each rank at its time, up to the last panel. Also returns the kills that struck.

        The check of the answer is left alone. It is no part of a report's `seconds`, and only in
        a job this small is it a share of the time that matters.
        """
        folder = self.directory / name
        folder.mkdir()
        (folder / "deaths.json").write_text(json.dumps(deaths))
        arguments = ["bench", "-n", str(self.n), *self.layout.options(), "--quiet"]
        sent = {}
        with Job(self.program, arguments, folder, time_limit(self.n), {}) as job:
            if start := job.wait_for("start"):
                for rank, seconds in sorted(deaths.items(), key=lambda death: death[1]):
                    due = start.seen + seconds
                    job.follow(lambda: time.monotonic() >= due or job.progress == 1)
                    if job.progress < 1 and job.signal(rank, SIGKILL):
                        sent[rank] = time.monotonic() - start.seen
            return job.finish(), sent

    def calibrate(self, name: str, deaths: Deaths) -> Outcome:
        """A run that must succeed. It also times encoding, unless a death came that early."""
        outcome, _ = self.run(name, deaths)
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

    def model(self, reports: Sequence[Path], *options: str) -> dict[str, Any]:
        argv = [str(self.program), "model", "--json", *self.layout.options(), *options,
                "--solve-seconds", "0",  # The kills end with the last panel.
                "--report", *map(str, reports)]
        evaluation: dict[str, Any] = json.loads(
            subprocess.run(argv, stdout=subprocess.PIPE, check=True, timeout=60).stdout)
        return evaluation

    def predict(self, mttf: float, *options: str) -> dict[str, Any]:
        return self.model(self.reports, "--runs", "100000", *options,
                          "--mttf-years", repr(mttf / SECONDS_PER_YEAR),
                          "--encode-seconds", repr(statistics.mean(self.encode_seconds)))

    def save(self, name: str, runs: Sequence[Deaths]) -> str:
        """A file for --deaths."""
        # The solver uses its last spare first, and the planner its first.
        spares = range(self.layout.ranks - self.layout.spares, self.layout.ranks)
        twin = dict(zip(spares, reversed(spares), strict=True))
        lines = (" ".join(f"{twin.get(rank, rank)}:{at}" for rank, at in deaths.items())
                 for deaths in runs)
        (self.directory / name).write_text("\n".join(lines) + "\n")
        return str(self.directory / name)

    def errors(self, trials: Sequence[Trial], resample: bool = False) -> Errors:
        """The planner's errors. `resample` bootstraps the calibration, to show its noise."""
        struck = [trial for trial in trials if trial.kills]
        if not struck:
            return Errors(0, 0)
        reports, encodings = self.reports, self.encode_seconds
        if resample:
            reports = self.draw.choices(reports, k=len(reports))
            encodings = self.draw.choices(encodings, k=len(encodings))
        evaluation = self.model(
            reports, "--encode-seconds", repr(statistics.mean(encodings)),
            "--gflops", "1e-6",  # So slow a modelled run meets every kill, as the job did.
            "--deaths", self.save("kills.txt", [trial.kills for trial in struck]))
        return Errors.of(struck, evaluation["plan"]["replays"])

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

    def trial(self, number: int, mttf: float) -> Trial | None:
        """None if the job ended badly."""
        name = f"job-{number}"
        lifetimes = {rank: self.draw.expovariate(1 / mttf) for rank in range(self.layout.ranks)}
        outcome, sent = self.run(name, lifetimes)
        if outcome.status not in (0, UNRECOVERABLE) or outcome.left_behind:
            console.progress(f"{name} ended badly (status {outcome.status}); see its directory")
            return None
        shutil.rmtree(self.directory / name)
        trial = Trial.of(lifetimes, sent, outcome)
        events = [event.fields for event in outcome.events if event.name != "step"]
        with open(self.directory / "jobs.jsonl", "a") as records:
            print(json.dumps({**asdict(trial), "events": events}), file=records)
        return trial


def judge(experiment: PlannerCheck, mttf: float, trials: Sequence[Trial], bad: int) -> bool:
    drawn = experiment.save("lifetimes.txt", [trial.lifetimes for trial in trials])
    evaluation = experiment.predict(mttf, "--deaths", drawn)
    plan = evaluation["plan"]
    finished = sum(trial.finished for trial in trials)
    errors = experiment.errors(trials)
    allowed = errors.allowed_bias([experiment.errors(trials, True) for _ in range(RESAMPLINGS)])
    agrees = abs(errors.bias) <= allowed
    console.publish(experiment.directory, console.table(
        ["job", f"N = {experiment.n}, {' '.join(experiment.layout.options())}"],
        [["mean lifetime of a rank", f"{mttf:.2f} s"],
         [f"calibration from {len(experiment.reports)} reports",
          f"run {evaluation['run_seconds']:.2f} s, pause {plan['pause_seconds']:.3f} s, "
          f"rebuild {plan['rebuild_seconds']:.3f} s, "
          f"encoding {statistics.mean(experiment.encode_seconds):.3f} s"],
         ["simulated chance of finishing", f"{plan['chance']['value']:.3f}"],
         ["predicted to finish, with these lifetimes",
          sum(run["finished"] for run in plan["replays"])],
         ["measured", f"{finished} finished, {len(trials) - finished} lost, {bad} bad"],
         ["by the kills that struck, the planner was",
          f"too gloomy in {errors.gloomy} jobs, too hopeful in {errors.hopeful}"],
         [f"difference allowed ({CONFIDENCE:.0%})", f"{-allowed:.1f} to {allowed:.1f}"],
         ["verdict", "within the interval" if agrees else "OUTSIDE the interval"]]))
    return agrees and not bad


def check(experiment: PlannerCheck, jobs: int) -> bool:
    run_seconds = experiment.calibrate("no-failure", {}).report["seconds"]
    for _ in range(FIRST_CALIBRATIONS):
        experiment.add_calibration(run_seconds)
    mttf = experiment.mttf_for_even_chance(run_seconds)

    trials: list[Trial] = []
    for number in range(1, jobs + 1):
        if trial := experiment.trial(number, mttf):
            trials.append(trial)
        console.progress(f"{number} of {jobs}: {sum(job.finished for job in trials)} finished")
        if number % JOBS_PER_CALIBRATION == 0:
            experiment.add_calibration(run_seconds)
    return judge(experiment, mttf, trials, jobs - len(trials))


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
