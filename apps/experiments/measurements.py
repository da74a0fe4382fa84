"""Interleaved runs of contenders, and their medians and ratios."""

from __future__ import annotations

import json
import math
import os
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from apps.experiments.console import progress
from apps.experiments.cases import Contender, RunFailed, Sample


def median(values: Iterable[float]) -> float:
    """Of the runs that gave a figure. NaN stands for none, here and in all that follows from it."""
    known = [value for value in values if not math.isnan(value)]
    return statistics.median(known) if known else math.nan


def figure(value: float, form: str) -> str:
    return "no figure" if math.isnan(value) else format(value, form)


def _foreign_cpu_seconds() -> float:
    """Time that our processors have given to others since boot, a hypervisor's share included."""
    ours = {f"cpu{cpu}" for cpu in os.sched_getaffinity(0)}
    lines = (line.split() for line in Path("/proc/stat").read_text().splitlines())
    # The fourth and fifth counters are idle time.
    ticks = sum(int(count) for name, *counts in lines if name in ours
                for count in counts[:3] + counts[5:8])
    return ticks / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


class Trials:
    """Each sample goes to samples.jsonl as it is taken. The logs of failed runs are kept."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.failed = 0
        self._samples: dict[Contender, list[Sample]] = defaultdict(list)
        self._began = time.monotonic()
        self._foreign_before = _foreign_cpu_seconds()

    def conditions(self, repeats: int) -> str:
        """A busy machine slows programs that spin, as HPL does, far more than those that nap."""
        at_hand = (time.monotonic() - self._began) * len(os.sched_getaffinity(0))
        share = max(_foreign_cpu_seconds() - self._foreign_before, 0) / at_hand
        return (f"Medians of {repeats}; in brackets, the range of a ratio from round to round. "
                f"Other programs took {share:.0%} of the processors' time"
                + (": too much to trust these figures.\n" if share > 0.1 else ".\n"))

    def run(self, contenders: Iterable[Contender], repeats: int) -> None:
        """Rounds go there and back, so that a drift in the machine's speed favours nobody."""
        order = list(dict.fromkeys(contenders))
        for _ in range(repeats):
            for contender in order:
                self._samples[contender].append(self._measure(contender))
            order.reverse()

    def fastest_of(self, candidates: Sequence[Contender], repeats: int) -> Contender:
        """Picks by runs of its own: counted in a table, the winning run would be a lucky one."""
        if len(candidates) == 1:
            return candidates[0]
        search = Trials(self.directory)
        search.run(candidates, repeats)
        self.failed += search.failed
        return search.best(candidates)

    def best(self, contenders: Sequence[Contender]) -> Contender:
        measured = [each for each in contenders if not math.isnan(self.median(each))]
        return max(measured, key=self.median, default=contenders[0])

    def values(self, contender: Contender, name: str = "gflops") -> list[float]:
        return [sample.get(name, math.nan) for sample in self._samples[contender]]

    def median(self, contender: Contender, name: str = "gflops") -> float:
        return median(self.values(contender, name))

    def highest(self, contender: Contender, name: str) -> float:
        known = (value for value in self.values(contender, name) if not math.isnan(value))
        return max(known, default=math.nan)

    def ratio(self, above: Contender, below: Contender, name: str = "gflops") -> str:
        """The ratio of the medians, and in brackets the range of the ratios round by round."""
        def quotient(a: float, b: float) -> float:
            return a / b if b else math.nan

        text = figure(quotient(self.median(above, name), self.median(below, name)), "#.3g")
        rounds = [ratio for ratio in map(quotient, self.values(above, name),
                                         self.values(below, name)) if not math.isnan(ratio)]
        return text + (f" ({min(rounds):.2f} to {max(rounds):.2f})" if len(rounds) > 1 else "")

    def _measure(self, contender: Contender) -> Sample:
        directory = Path(tempfile.mkdtemp(prefix="run-", dir=self.directory))
        try:
            sample = contender.measure(directory)
        except RunFailed as failure:
            self.failed += 1
            progress(f"{contender}: FAILED, {failure}; see {directory}")
            return {}
        shutil.rmtree(directory)
        speed = f": {sample['gflops']:.1f} Gflop/s" if "gflops" in sample else ""
        progress(f"{contender}{speed}")
        with open(self.directory / "samples.jsonl", "a") as file:
            print(json.dumps({"format": 1, "run": str(contender), **sample}), file=file)
        return sample
