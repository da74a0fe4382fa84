"""Runs small random jobs under real signals from outside, and checks every answer.

The exit status is 1 if any run was bad. Its seed and logs are kept.
"""

from __future__ import annotations

import argparse
import contextlib
import math
import os
import pprint
import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP, Signals

import numpy as np

from apps.experiments import chaos_scenario, console
from apps.experiments.chaos_scenario import Cue, Plan, Strike
from apps.experiments.chaos_judge import Kind, Verdict, Victims, judge, reported_lost
from apps.experiments.jobs import Job
from apps.experiments.systems import System


@dataclass
class Saboteur:
    """Carries out the strikes of a plan on a running job."""

    job: Job
    victims: Victims = field(default_factory=Victims)
    in_time: int = 0  # Signals that reached a rank before `done`.
    log: list[str] = field(default_factory=list)
    _wake_at: dict[int, float] = field(default_factory=dict)

    def carry_out(self, strikes: tuple[Strike, ...]) -> None:
        if not self.job.wait_for("start"):
            return
        for strike in strikes:
            if not self._await_cue(strike):
                return
            time.sleep(strike.delay)
            # Late signals are sent too: the way out of a job must also survive them.
            for rank in strike.ranks:
                if self._send(rank, SIGKILL if strike.stopped_for is None else SIGSTOP):
                    self.job.follow(lambda: True)
                    unmoved = strike is strikes[0] and not self.job.has("failure")
                    (self.victims.first if unmoved else self.victims.later).add(rank)
                    self.in_time += not self.job.done
                    if strike.stopped_for is not None and strike.stopped_for < math.inf:
                        self._wake_at[rank] = self.job.now() + strike.stopped_for
        self.job.follow(self._wake_those_due)

    def _await_cue(self, strike: Strike) -> bool:
        """False if the job ends or hangs first."""
        earlier = len(self.job.events)

        def has_come() -> bool:
            self._wake_those_due()
            if strike.cue is Cue.REBUILT:
                return any(event.name == "rebuilt" for event in self.job.events[earlier:])
            return strike.cue is Cue.STRIKE or self.job.progress >= strike.progress

        return self.job.follow(has_come)

    def _wake_those_due(self) -> bool:
        """Returns whether none is left to wake."""
        for rank in [rank for rank, due in self._wake_at.items() if due <= self.job.now()]:
            self._send(rank, SIGCONT)
            del self._wake_at[rank]
        return not self._wake_at

    def _send(self, rank: int, number: Signals) -> bool:
        sent = self.job.signal(rank, number)
        self.log.append(f"{self.job.now():.3f} s, after {len(self.job.events)} events: "
                        f"{number.name} to rank {rank}{'' if sent else ', which was gone'}")
        return sent


@dataclass(frozen=True)
class Run:
    plan: Plan
    directory: Path
    verdict: Verdict
    counts: Counter[str]


def _residual_of(path: Path, system: System) -> float | None:
    if not path.exists():
        return None
    try:
        return system.scaled_residual(np.load(path))
    except (ValueError, EOFError, OSError):
        return math.inf


def _save_stacks(job: Job, directory: Path) -> None:
    for rank, process in enumerate(job.ranks):
        if process and not process.ends_within(0) and shutil.which("gdb"):
            argv = ["gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off",
                    "-p", str(process.pid), "-ex", "thread apply all bt"]
            with open(directory / f"stack-{rank}.txt", "wb") as file:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    subprocess.run(argv, stdin=subprocess.DEVNULL, stdout=file, stderr=file,
                                   timeout=30)


def run(plan: Plan, hotlu: Path, directory: Path, limit: float) -> Run:
    """Leaves `directory` behind only if the run was bad."""
    directory.mkdir()
    system = plan.system()
    if plan.right_hand_sides:
        np.save(directory / "a.npy", system.a)
        np.save(directory / "b.npy", system.b)
    with Job(hotlu, plan.arguments(), directory, limit, plan.environment()) as job:
        saboteur = Saboteur(job)
        saboteur.carry_out(plan.strikes)
        outcome = job.finish()
        if outcome.status is None:
            _save_stacks(job, directory)
    verdict = judge(plan.layout, saboteur.victims, outcome,
                    _residual_of(directory / "x.npy", system))
    if verdict.complaints:
        story = [pprint.pformat(plan), *saboteur.log, verdict.kind.value, *verdict.complaints]
        (directory / "story.txt").write_text("\n".join(story) + "\n")
    else:
        shutil.rmtree(directory)
    return Run(plan, directory, verdict, Counter({
        verdict.kind.value: 1,
        "bad": 1 if verdict.complaints else 0,
        "left behind": len(outcome.left_behind),
        "planned": sum(len(strike.ranks) for strike in plan.strikes),
        "in time": saboteur.in_time,
        "hit": min(saboteur.in_time, 1),
        "reported": len(reported_lost(outcome))}))


def _summary(counts: Counter[str], runs: int) -> str:
    return console.table(
        ["runs", *(kind.value for kind in Kind), "processes left behind", "bad in any way"],
        [[runs, *(counts[kind.value] for kind in Kind), counts["left behind"], counts["bad"]]]
    ) + (f"\n{counts['in time']} of {counts['planned']} signals landed before the job was done, "
         f"in {counts['hit']} runs. The jobs reported {counts['reported']} lost ranks.")


def _parser() -> argparse.ArgumentParser:
    parser = console.new_parser("chaos", __doc__)
    parser.add_argument("--runs", type=console.positive, help="how many (100; 1 with --replay)")
    parser.add_argument("--jobs", type=console.positive, default=len(os.sched_getaffinity(0)) + 1,
                        help="runs at a time (one more than the processors)")
    parser.add_argument("--one-kill", action="store_true",
                        help="one SIGKILL a run, so that every answer must be right")
    parser.add_argument("--limit", type=console.positive, default=60, metavar="SECONDS",
                        help="when a run counts as hung (60)")
    seeds = parser.add_mutually_exclusive_group()
    seeds.add_argument("--seed", type=console.positive, default=random.randrange(1, 10**9),
                       help="the first run's seed; the next runs count up from it (random)")
    seeds.add_argument("--replay", type=console.positive, metavar="SEED",
                       help="use this seed for every run")
    return parser


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    directory = console.begin(parser, options.output)
    runs = options.runs or (1 if options.replay else 100)
    seeds = [options.replay or options.seed + index for index in range(runs)]
    plan_of = chaos_scenario.one_kill if options.one_kill else chaos_scenario.mixed
    replay = f"{parser.prog}{' --one-kill' * options.one_kill} --replay"
    console.progress(f"Seeds {seeds[0]} to {seeds[-1]}, {options.jobs} at a time")

    began = time.monotonic()
    counts: Counter[str] = Counter()
    pool = ThreadPoolExecutor(options.jobs)
    try:
        futures = [pool.submit(run, plan_of(seed), options.hotlu,
                               directory / f"run{index}-seed{seed}", options.limit)
                   for index, seed in enumerate(seeds)]
        for finished, future in enumerate(as_completed(futures), start=1):
            result = future.result()
            counts.update(result.counts)
            if result.verdict.complaints:
                print(f"{result.verdict.kind.value}: {'; '.join(result.verdict.complaints)}\n"
                      f"  {result.directory}\n  {replay} {result.plan.seed}", flush=True)
            if finished % 50 == 0 or finished == runs:
                console.progress(f"{finished} runs, {counts['bad']} bad, "
                                 f"{time.monotonic() - began:.0f} s")
    finally:
        pool.shutdown(cancel_futures=True)
    print(_summary(counts, runs))
    if not counts["bad"]:
        directory.rmdir()
    return 1 if counts["bad"] else 0


if __name__ == "__main__":
    sys.exit(main())
