"""Two cases that run at once and take turns on all of the cores, while the other is stopped.

A shared machine's speed changes from second to second, which no order of whole runs can even out.
With turns much shorter than that, both meet the same machine. Each clock also runs through the
other's turns, so only the ratio of the two times means anything.
"""

import contextlib
import itertools
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from signal import SIGCONT, SIGSTOP

import psutil

from apps.experiments.cases import Case, Sample, cores
from apps.experiments.processes import send_together

TURN_SECONDS = 0.05


def lasts_many_turns(n: int) -> bool:
    """Whether a factorization of this order takes a second or more, on cores of 60 Gflop/s."""
    return n**3 >= 1e11 * cores()


def _processes(directories: Sequence[Path]) -> list[psutil.Process]:
    """A case's processes are those of our descendants that work in its directory."""
    chosen = []
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if Path(process.cwd()) in directories:
                chosen.append(process)
    return chosen


@dataclass(frozen=True)
class InTurns:
    first: Case
    second: Case

    def __str__(self) -> str:
        return f"{self.first}, in turns with {self.second}"

    def measure(self, directory: Path) -> Sample:
        """The first case's speed and time, divided by the second case's."""
        own = [directory.resolve() / name for name in ("first", "second")]
        for path in own:
            path.mkdir()
        with ThreadPoolExecutor(2) as pool:
            runs = [pool.submit(self.first.measure, own[0]),
                    pool.submit(self.second.measure, own[1])]
            running: list[psutil.Process] = []
            try:
                # Once one case has ended, the other must still be stopped for every second turn.
                for waiting, working in itertools.cycle([own, own[::-1]]):
                    if all(run.done() for run in runs):
                        break
                    # Stop the known processes first: a search for others would lengthen their turn.
                    send_together(running, SIGSTOP)
                    send_together(_processes([waiting]), SIGSTOP)
                    send_together(running := _processes([working]), SIGCONT)
                    time.sleep(TURN_SECONDS)
            finally:
                send_together(_processes(own), SIGCONT)
        speed = runs[0].result()["gflops"] / runs[1].result()["gflops"]
        return {"gflops_ratio": speed, "seconds_ratio": 1 / speed}
