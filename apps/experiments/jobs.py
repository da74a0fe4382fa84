"""A hotlu job, watched and signalled from outside.

    layout = Layout(rows=2, cols=2, checksums=1, spares=1)
    with Job(DEFAULT_HOTLU, ["bench", "-n", "1000", *layout.options()], directory) as job:
        if job.wait_for("start") and job.run_until(0.2):
            job.signal(rank=3, number=signal.SIGKILL)
        outcome = job.finish()

Jobs may run side by side on several threads, each in an empty directory of its own.
"""

from __future__ import annotations

import json
import shlex
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from signal import Signals
from typing import Any

from apps.experiments.processes import Command, Process

BUILD = Path(__file__).resolve().parents[2] / "build"
DEFAULT_HOTLU = BUILD / "bin" / "hotlu"

_PROMPT_POLL_SECONDS = 0.002
LAZY_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Layout:
    rows: int
    cols: int
    checksums: int = 0
    spares: int = 0

    @property
    def grid(self) -> str:
        return f"{self.rows}x{self.cols}"

    @property
    def ranks(self) -> int:
        return self.rows * (self.cols + self.checksums) + self.spares

    def slot_of(self, rank: int) -> int | None:
        """The slot in which a rank starts; None for a spare."""
        slot = rank // self.rows
        return slot if slot < self.cols + self.checksums else None

    def options(self) -> list[str]:
        return ["--grid", self.grid, "--checksums", str(self.checksums),
                "--spares", str(self.spares)]


@dataclass(frozen=True)
class Event:
    name: str
    fields: Mapping[str, Any]  # The whole line, with the job's own time `t`.
    seen: float  # When it was read, in seconds since `start` was read.


@dataclass(frozen=True)
class Outcome:
    status: int | None  # The exit status; None if the job ran into its time limit.
    report: Mapping[str, Any]  # Empty if none was written.
    events: Sequence[Event]
    seconds: float  # From launch to exit.
    peak_bytes: Sequence[int]  # By rank, as last sampled.
    left_behind: Sequence[str]
    errors: str  # Standard error.

    def named(self, name: str) -> list[Event]:
        return [event for event in self.events if event.name == name]


class Job:
    """`hotlu ARGUMENTS`, with its events, report and output as files in `directory`."""

    def __init__(self, hotlu: Path, arguments: Sequence[str], directory: Path, limit: float = 120,
                 environment: Mapping[str, str] | None = None) -> None:
        argv = [str(hotlu.absolute()), *arguments,
                "--events", "events.jsonl", "--report", "report.json"]
        settings = [f"{name}={value}" for name, value in (environment or {}).items()]
        (directory / "command.txt").write_text(shlex.join(["env", *settings, *argv]) + "\n")
        self.events: list[Event] = []
        self.ranks: list[Process | None] = []  # Known from `start`; None if dead by then.
        self.progress = 0.0  # The share of the panels that is factored.
        self._directory = directory
        self._bytes_read = 0
        self._started: float | None = None
        self._peak_bytes: list[int] = []
        self._next_sample = 0.0
        self._command = Command(argv, directory, limit, environment)

    def __enter__(self) -> Job:
        return self

    def __exit__(self, *_: object) -> None:
        self._command.close()

    def now(self) -> float:
        """Seconds since `start` was read; 0 before that."""
        return 0.0 if self._started is None else time.monotonic() - self._started

    def wait_for(self, name: str, **fields: object) -> Event | None:
        """The first event with this name and these fields; None if the job ends without one."""
        def find() -> Event | None:
            return next((event for event in self.events if event.name == name
                         and all(event.fields.get(key) == fields[key] for key in fields)), None)

        self.follow(lambda: find() is not None)
        return find()

    def run_until(self, seconds: float) -> bool:
        """Lets the job run until `seconds` after `start`. Returns whether it is not `done` yet."""
        reached = self.follow(
            lambda: self.done or (self._started is not None and self.now() >= seconds))
        return reached and not self.done and self._command.wait(0) is None

    @property
    def done(self) -> bool:
        return self.has("done")

    def has(self, name: str) -> bool:
        return any(event.name == name for event in self.events)

    def signal(self, rank: int, number: Signals) -> bool:
        """Returns whether the rank was alive to get the signal. Call it after `start`."""
        process = self.ranks[rank]
        return process is not None and process.send(number)

    def follow(self, until: Callable[[], bool], interval: float = _PROMPT_POLL_SECONDS) -> bool:
        """Reads events until the condition holds, or else until the exit or the time limit."""
        over = False
        while True:
            self._read_events()
            self._sample_memory()
            if until():
                return True
            if over:
                return False
            over = (self._command.wait(interval) is not None
                    or time.monotonic() >= self._command.deadline)

    def finish(self) -> Outcome:
        """Waits for the exit. A job that hangs is left as it is, until the `with` block ends."""
        self.follow(lambda: False, LAZY_POLL_SECONDS)
        seconds = time.monotonic() - self._command.began
        status = self._command.wait(0)
        report = self._directory / "report.json"
        return Outcome(
            status=status,
            report=_parse_object(report.read_bytes()) if report.exists() else {},
            events=self.events,
            seconds=seconds,
            peak_bytes=self._peak_bytes,
            left_behind=[] if status is None else self._command.left_behind(),
            errors=self._command.errors())

    def _read_events(self) -> None:
        try:
            with open(self._directory / "events.jsonl", "rb") as file:
                file.seek(self._bytes_read)
                lines = file.read().split(b"\n")[:-1]
        except FileNotFoundError:
            return
        for line in lines:
            self._bytes_read += len(line) + 1
            fields = _parse_object(line)
            name = fields.get("event", "unreadable")
            if name == "start" and self._started is None:
                self._started = time.monotonic()
                self.ranks = [self._command.member(pid) for pid in fields["pids"]]
                self._peak_bytes = [0] * len(self.ranks)
            elif name == "step":
                self.progress = max(self.progress, (fields["step"] + 1) / fields["steps"])
            self.events.append(Event(name, fields, self.now()))

    def _sample_memory(self) -> None:
        if self.ranks and time.monotonic() >= self._next_sample:
            self._next_sample = time.monotonic() + LAZY_POLL_SECONDS
            self._peak_bytes = [max(peak, process.peak_bytes()) if process else peak
                                for peak, process in zip(self._peak_bytes, self.ranks)]


def _parse_object(text: bytes) -> dict[str, Any]:
    """A damaged file is a finding about the job, and no reason to end a campaign."""
    try:
        value = json.loads(text)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def run(hotlu: Path, arguments: Sequence[str], directory: Path, limit: float = 120,
        environment: Mapping[str, str] | None = None) -> Outcome:
    """Runs a job to its end, with no signal from outside."""
    with Job(hotlu, arguments, directory, limit, environment) as job:
        return job.finish()
