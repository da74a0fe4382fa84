"""The fixture of tests in which several jobs work on the same files."""

import contextlib
import hashlib
import json
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from signal import SIGTERM, Signals

import numpy as np
from watched_jobs import HOTLU, JobCase, slowed

from apps.experiments import emulator
from apps.experiments.jobs import Job, Outcome

SUSPENDED = 7


def contents(folder: Path) -> dict[str, str]:
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.iterdir()}


def newest_record(folder: Path) -> dict:
    return json.loads(max(folder.glob("record-*.json")).read_text())


def steps_of(outcome: Outcome) -> list[int]:
    return [event.fields["step"] for event in outcome.named("step")]


class SavedJobs(JobCase):
    """Each job runs in a folder of its own below `files`, and so names those files as ../NAME."""

    def setUp(self) -> None:
        self.files = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.saved = self.files / "saved"
        self.random = np.random.default_rng(5)

    def matrix(self, rows: int, cols: int, is_complex: bool = False) -> np.ndarray:
        real = self.random.standard_normal((rows, cols))
        return real + 1j * self.random.standard_normal((rows, cols)) if is_complex else real

    def save(self, **arrays: np.ndarray) -> None:
        for name, array in arrays.items():
            np.save(self.files / name, array)

    def job(self, line: str, environment: Mapping[str, str] = {}) -> Job:
        self.folder = Path(tempfile.mkdtemp(dir=self.files))
        return Job(HOTLU, [*line.split(), "-o", "x.npy"], self.folder, 60, environment)

    def ended(self, job: Job, status: int) -> Outcome:
        outcome = job.finish()
        self.assertEqual((outcome.status, outcome.left_behind), (status, []), self.printed())
        return outcome

    def complete(self, line: str, status: int = 0) -> Outcome:
        with self.job(line) as job:
            return self.ended(job, status)

    def answer(self) -> np.ndarray:
        return np.load(self.folder / "x.npy")

    @contextlib.contextmanager
    def slow_job(self, line: str, steps: int, gflops: float = 0.01) -> Iterator[Job]:
        """A job that has made so many steps, and is slow until `hurry`."""
        with self.job(f"{line} --workers 1", slowed(gflops)) as job:
            self.assertTrue(job.follow(lambda: job.count("step") >= steps), self.printed())
            yield job

    def hurry(self) -> None:
        emulator.set_suspended(self.folder, True)

    def suspend(self, line: str, steps: int = 2, gflops: float = 0.01,
                number: Signals = SIGTERM) -> Outcome:
        with self.slow_job(f"{line} --checkpoint ../saved", steps, gflops) as job:
            job.signal_command(number)
            outcome = self.ended(job, SUSPENDED)
        self.assertEqual((outcome.report["status"], outcome.events[-1].fields["status"]),
                         ("suspended", "suspended"))
        self.assertFalse((self.folder / "x.npy").exists())
        return outcome

    def expect_refusal(self, line: str, *causes: str) -> None:
        before = contents(self.saved)
        self.complete(line, 2)
        for cause in causes:
            self.assertIn(cause, self.printed())
        self.assertEqual(contents(self.saved), before)
