"""What campaigns of many small seeded runs have in common."""

import argparse
import os
import random
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

from apps.experiments import console


@dataclass
class Tally:
    """What one run, or several runs, add to a campaign's summary."""

    counts: Counter[str] = field(default_factory=Counter)
    gaps: list[float] = field(default_factory=list)  # Seconds from first to last signal of a burst.


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", type=console.positive, help="how many (100; 1 with --replay)")
    parser.add_argument("--jobs", type=console.positive, default=len(os.sched_getaffinity(0)) + 1,
                        help="runs at a time (one more than the processors)")
    parser.add_argument("--limit", type=console.positive, default=60, metavar="SECONDS",
                        help="when a run counts as hung (60)")
    seeds = parser.add_mutually_exclusive_group()
    seeds.add_argument("--seed", type=console.positive, default=random.randrange(1, 10**9),
                       help="the first run's seed; the next runs count up from it (random)")
    seeds.add_argument("--replay", type=console.positive, metavar="SEED",
                       help="use this seed for every run")


def seeds_of(options: argparse.Namespace, usual_runs: int = 100) -> list[int]:
    runs = options.runs or (1 if options.replay else usual_runs)
    return [options.replay or options.seed + index for index in range(runs)]


def run_all(run: Callable[[int, Path], Tally], seeds: Sequence[int], jobs: int,
            directory: Path) -> Tally:
    """Calls `run` with each seed and a path under `directory`, and adds up what it returns."""
    console.progress(f"Seeds {seeds[0]} to {seeds[-1]}, {jobs} at a time")
    began, total = time.monotonic(), Tally()
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = [pool.submit(run, seed, directory / f"run{index}-seed{seed}")
                   for index, seed in enumerate(seeds)]
        for finished, future in enumerate(as_completed(futures), start=1):
            total.counts.update(future.result().counts)
            total.gaps += future.result().gaps
            if finished % 50 == 0 or finished == len(seeds):
                console.progress(f"{finished} runs, {total.counts['bad']} bad, "
                                 f"{time.monotonic() - began:.0f} s")
    finally:
        pool.shutdown(cancel_futures=True)
    if not total.counts["bad"]:
        directory.rmdir()
    return total


def print_bad_run(complaints: Sequence[str], directory: Path, replay_command: str) -> None:
    print(f"{'; '.join(complaints)}\n  {directory}\n  {replay_command}", flush=True)
