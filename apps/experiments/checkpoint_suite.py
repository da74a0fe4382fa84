"""The benchmark's suite for checkpoints: a halt, a save and a resume, each beside a yardstick."""

import os
import time
from dataclasses import dataclass, replace
from pathlib import Path
from signal import SIGUSR1

from apps.experiments.cases import Hotlu, RunFailed, Sample, time_limit
from apps.experiments.console import table
from apps.experiments.jobs import SLOW_POLL_SECONDS, Job
from apps.experiments.measurements import figure
from apps.experiments.suites import PROTECTED, Bench, Suite

_SUSPENDED = 7


def _seconds_to_write(path: Path, size: int) -> float:
    """The yardstick of a save: one process writes so many bytes from memory, and syncs them."""
    block = memoryview(os.urandom(8 << 20))
    began = time.monotonic()
    with open(path, "wb", buffering=0) as file:
        for done in range(0, size, len(block)):
            file.write(block[:size - done])
        os.fsync(file.fileno())
    seconds = time.monotonic() - began
    path.unlink()
    return seconds


def _drop_from_cache(folder: Path) -> None:
    for path in folder.iterdir():
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@dataclass(frozen=True)
class Suspended:
    """A job that is suspended after a few steps, and resumed until it has made one more."""

    case: Hotlu

    def __str__(self) -> str:
        return f"{self.case}, suspended and resumed"

    def measure(self, directory: Path) -> Sample:
        with self._job(directory / "first") as job:
            job.follow(lambda: job.count("step") >= 5, SLOW_POLL_SECONDS / 2)
            job.signal_command(SIGUSR1)
            steps, first = job.count("step"), job.finish()
        if first.status != _SUSPENDED:
            raise RunFailed(f"status {first.status}")
        save = first.named("saved")[0].fields
        plain = _seconds_to_write(directory / "plain", save["bytes"])
        _drop_from_cache(directory / "saved")
        with self._job(directory / "second") as job:
            if not job.follow(lambda: job.count("step") > 0, SLOW_POLL_SECONDS):
                raise RunFailed("it did not resume")
            peak = job.peak_bytes
            job.prepare_power_cut()()
        resume, load = (next(event.fields["t"] for event in events if event.name == "step")
                        for events in (job.events, first.events))
        return {"steps": save["step"] - steps, "save": save["seconds"], "resume": resume,
                "save_ratio": save["seconds"] / plain, "resume_ratio": resume / load,
                "peak_bytes": max(peak, first.peak_bytes)}

    def _job(self, directory: Path) -> Job:
        directory.mkdir()
        case = self.case
        return Job(case.program, ["bench", f"-n{case.n}", *case.options(), "--quiet",
                                  "--checkpoint", "../saved"], directory, time_limit(case.n), {})


def checkpoint(bench: Bench) -> Suite:
    """what a suspension, a resume and an unused --checkpoint cost"""
    results, n = bench.results, bench.options.checkpoint_size
    case = Suspended(bench.hotlu(PROTECTED, n))
    plain = bench.hotlu(PROTECTED)
    unused = bench.pairs([f"N = {bench.n}, {PROTECTED}", "time over that without"], {
        "`--checkpoint`, and no save": (replace(plain, checkpoint=True), plain)}, "seconds")
    bound = 1.25 * 8e-6 * n**2 / (PROTECTED.rows * PROTECTED.cols) + 150

    return Suite([case, *unused.cases], lambda: table([f"N = {n}, {PROTECTED}", ""], [
        ["steps from the signal to the halt, at most", figure(results.highest(case, "steps"), "g")],
        ["seconds of the save", results.figure(case, "save", ".2f")],
        ["the save over a write and sync of as many bytes",
         results.median_and_range(case, "save_ratio")],
        ["seconds to the first step of the resumed job", results.figure(case, "resume", ".2f")],
        ["that over the same in a new job", results.median_and_range(case, "resume_ratio")],
        [f"a rank's highest peak, MB (1.25 shares + 150 = {bound:.0f})",
         figure(results.highest(case, "peak_bytes") / 1e6, ".0f")]]) + "\n" + unused.render())
