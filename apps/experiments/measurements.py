"""Interleaved runs of cases, and their medians and ratios."""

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

import psutil

from apps.experiments.console import progress
from apps.experiments.cases import Case, RunFailed, Sample


def figure(value: float, form: str) -> str:
    """Formats a value. NaN stands for a figure that no run gave, or that was computed from such."""
    return "no figure" if math.isnan(value) else format(value, form)


def _range(ratios: Sequence[float]) -> str:
    return f" ({min(ratios):.2f} to {max(ratios):.2f})" if len(ratios) > 1 else ""


def _others_cpu_seconds() -> float:
    """Time that our processors have given to others since boot, a hypervisor's share included."""
    times = psutil.cpu_times(percpu=True)
    busy: float = sum(cpu.user + cpu.nice + cpu.system + cpu.irq + cpu.softirq + cpu.steal
                      for cpu in (times[index] for index in os.sched_getaffinity(0)))
    return busy - sum(os.times()[:4])


class Measurements:
    """Each sample goes to samples.jsonl as it is taken. The logs of failed runs are kept."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.failed = 0
        self._samples: dict[Case, list[Sample]] = defaultdict(list)
        self._fastest: dict[tuple[Case, ...], Case] = {}
        self._began = time.monotonic()
        self._others_before = _others_cpu_seconds()

    def conditions(self, repeats: int) -> str:
        """Describes the other load, which slows programs that spin, like HPL, more than hotlu."""
        available = (time.monotonic() - self._began) * len(os.sched_getaffinity(0))
        share = max(_others_cpu_seconds() - self._others_before, 0) / available
        return (f"Medians of {repeats}; in brackets, the range of a ratio from round to round. "
                f"Other programs took {share:.0%} of the processors' time"
                + (": too much to trust these figures.\n" if share > 0.1 else ".\n"))

    def run(self, cases: Iterable[Case], repeats: int) -> None:
        """Rounds alternate their order, so that a drift in the machine's speed favours nobody."""
        order = list(dict.fromkeys(cases))
        for _ in range(repeats):
            for case in order:
                self._samples[case].append(self._measure(case))
            order.reverse()

    def fastest_of(self, candidates: Sequence[Case], repeats: int = 3) -> Case:
        """The fastest candidate, by separate runs: in a table, the winning run would be a lucky
        run."""
        if (key := tuple(candidates)) not in self._fastest:
            search = Measurements(self.directory)
            search.run(candidates, repeats if len(candidates) > 1 else 0)
            self.failed += search.failed
            self._fastest[key] = search.best(candidates)
        return self._fastest[key]

    def best(self, cases: Sequence[Case]) -> Case:
        return max(cases, key=lambda case: statistics.median(self._values(case, "gflops") or [0]))

    def median(self, case: Case, name: str = "gflops") -> float:
        return statistics.median(self._values(case, name) or [math.nan])

    def highest(self, case: Case, name: str) -> float:
        return max(self._values(case, name), default=math.nan)

    def figure(self, case: Case, name: str, form: str) -> str:
        return figure(self.median(case, name), form)

    def ratio(self, above: Case, below: Case, name: str = "gflops") -> str:
        """The ratio of the medians, and in brackets the range of the ratios round by round."""
        text = figure(self.median(above, name) / (self.median(below, name) or math.nan), "#.3g")
        rounds = [a[name] / b[name] for a, b in zip(self._samples[above], self._samples[below])
                  if name in a and b.get(name)]
        return text + _range(rounds)

    def median_and_range(self, case: Case, name: str) -> str:
        """The median and the range of a figure that is itself a ratio."""
        return self.figure(case, name, ".3f") + _range(self._values(case, name))

    def _values(self, case: Case, name: str) -> list[float]:
        return [sample[name] for sample in self._samples[case] if name in sample]

    def _measure(self, case: Case) -> Sample:
        directory = Path(tempfile.mkdtemp(prefix="run-", dir=self.directory))
        try:
            sample = case.measure(directory)
        except RunFailed as failure:
            self.failed += 1
            progress(f"{case}: FAILED, {failure}; see {directory}")
            return {}
        shutil.rmtree(directory)
        speed = f": {sample['gflops']:.1f} Gflop/s" if "gflops" in sample else ""
        progress(f"{case}{speed}")
        with open(self.directory / "samples.jsonl", "a") as file:
            print(json.dumps({"format": 1, "run": str(case), **sample}), file=file)
        return sample
