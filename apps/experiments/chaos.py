"""Runs small random jobs under real signals from outside, and checks every answer.

The exit status is 1 if any run was bad. Its seed and logs are kept.
"""

import argparse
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
from apps.experiments.chaos_judge import Ending, judge, reported_lost
from apps.experiments.chaos_scenario import Scenario, Signal, Trigger
from apps.experiments.jobs import Job
from apps.experiments.systems import System

_GDB = ["gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off", "-ex", "thread apply all bt"]


@dataclass
class SignalSender:
    """Sends the signals of a scenario to a running job, each when it is due."""

    job: Job
    signalled: set[int] = field(default_factory=set)
    in_time: int = 0  # Signals that reached a rank before `done`.
    log: list[str] = field(default_factory=list)
    _continue_at: dict[int, float] = field(default_factory=dict)

    def send_all(self, signals: tuple[Signal, ...]) -> None:
        for signal in signals:
            if not (self.job.wait_for("start") and self._wait_for_trigger(signal)):
                return
            time.sleep(signal.delay)
            # Late signals are sent too, since a job must also survive them while it exits.
            for rank in signal.ranks:
                if self._send(rank, SIGKILL if signal.stopped_for is None else SIGSTOP):
                    self.job.follow(lambda: True)
                    self.signalled.add(rank)
                    self.in_time += not self.job.count("done")
                    if signal.stopped_for is not None and signal.stopped_for < math.inf:
                        self._continue_at[rank] = time.monotonic() + signal.stopped_for
        self.job.follow(self._continue_those_due)

    def _wait_for_trigger(self, signal: Signal) -> bool:
        """False if the job ends or hangs first."""
        rebuilds = self.job.count("rebuilt")

        def has_come() -> bool:
            self._continue_those_due()
            if signal.trigger is Trigger.REBUILT:
                return self.job.count("rebuilt") > rebuilds
            return signal.trigger is Trigger.PREVIOUS or self.job.progress >= signal.progress

        return self.job.follow(has_come)

    def _continue_those_due(self) -> bool:
        """Returns whether no rank waits for SIGCONT any more."""
        for rank in [rank for rank, due in self._continue_at.items() if due <= time.monotonic()]:
            self._send(rank, SIGCONT)
            del self._continue_at[rank]
        return not self._continue_at

    def _send(self, rank: int, number: Signals) -> bool:
        sent = self.job.signal(rank, number)
        self.log.append(f"{time.monotonic() - self.job.began:.3f} s, after {len(self.job.events)} "
                        f"events: {number.name} to rank {rank}{'' if sent else ', which was gone'}")
        return sent


def _residual_of(path: Path, system: System) -> float | None:
    if not path.exists():
        return None
    try:
        return system.scaled_residual(np.load(path))
    except (ValueError, EOFError, OSError):
        return math.inf


def _save_stacks(job: Job) -> None:
    for rank, process in enumerate(job.ranks):
        if process and process.is_running() and shutil.which("gdb"):
            with open(job.directory / f"stack-{rank}.txt", "wb") as file:
                subprocess.run(["timeout", "-k1", "30", *_GDB, "-p", str(process.pid)],
                               stdin=subprocess.DEVNULL, stdout=file, stderr=file)


def run(scenario: Scenario, options: argparse.Namespace, directory: Path) -> Counter[str]:
    """Returns the run's share of the summary. A bad run is printed, and keeps its `directory`."""
    directory.mkdir()
    system = scenario.system()
    if scenario.right_hand_sides:
        np.save(directory / "a.npy", system.a)
        np.save(directory / "b.npy", system.b)
    with Job(options.hotlu, scenario.arguments(), directory, options.limit,
             scenario.environment()) as job:
        sender = SignalSender(job)
        sender.send_all(scenario.signals)
        outcome = job.finish()
        if outcome.status is None:
            _save_stacks(job)
    ending, complaints = judge(scenario.layout, sender.signalled, outcome,
                               _residual_of(directory / "x.npy", system))
    if complaints:
        lines = [pprint.pformat(scenario), *sender.log, ending.value, *complaints]
        (directory / "story.txt").write_text("\n".join(lines) + "\n")
        print(f"{ending.value}: {'; '.join(complaints)}\n  {directory}\n  ./run chaos"
              f"{' --one-kill' * options.one_kill} --replay {scenario.seed}", flush=True)
    else:
        shutil.rmtree(directory)
    return Counter({
        ending.value: 1,
        "bad": 1 if complaints else 0,
        "left behind": len(outcome.left_behind),
        "planned": sum(len(signal.ranks) for signal in scenario.signals),
        "in time": sender.in_time,
        "hit": min(sender.in_time, 1),
        "reported": len(reported_lost(outcome))})


def _summary(counts: Counter[str], runs: int) -> str:
    return console.table(
        ["runs", *(ending.value for ending in Ending), "processes left behind", "bad in any way"],
        [[runs, *(counts[ending.value] for ending in Ending), counts["left behind"], counts["bad"]]]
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
    draw = chaos_scenario.one_kill if options.one_kill else chaos_scenario.mixed
    console.progress(f"Seeds {seeds[0]} to {seeds[-1]}, {options.jobs} at a time")

    began = time.monotonic()
    counts: Counter[str] = Counter()
    pool = ThreadPoolExecutor(options.jobs)
    try:
        futures = [pool.submit(run, draw(seed), options, directory / f"run{index}-seed{seed}")
                   for index, seed in enumerate(seeds)]
        for finished, future in enumerate(as_completed(futures), start=1):
            counts.update(future.result())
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
