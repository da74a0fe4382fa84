"""A hotlu job, watched and signalled from outside. Jobs may run side by side on threads."""

import contextlib
import json
import re
import shlex
import shutil
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from signal import Signals
from typing import Any

import psutil

from apps.experiments.processes import Command, peak_bytes, send, send_together

BUILD = Path(__file__).resolve().parents[2] / "build"
UNRECOVERABLE = 4  # The exit status.

_SCRATCH = re.compile(r"/dev/shm/hotlu-\w{6}")  # Among the arguments of mpirun.
_FAST_POLL_SECONDS = 0.002
SLOW_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Layout:
    rows: int
    cols: int
    checksums: int = 0
    spares: int = 0

    def __str__(self) -> str:
        return f"{self.grid}, M = {self.checksums}"

    @property
    def grid(self) -> str:
        return f"{self.rows}x{self.cols}"

    @property
    def slots(self) -> int:
        return self.cols + self.checksums

    @property
    def ranks(self) -> int:
        return self.rows * self.slots + self.spares

    def slot_of(self, rank: int) -> int | None:
        """The slot in which a rank starts; None for a spare."""
        slot = rank // self.rows
        return slot if slot < self.slots else None

    def options(self) -> list[str]:
        return ["--grid", self.grid, "--checksums", str(self.checksums),
                "--spares", str(self.spares)]


@dataclass(frozen=True)
class Event:
    name: str
    fields: Mapping[str, Any]  # The whole line, with the job's own time `t`.
    seen: float  # When it was read, on the clock of time.monotonic.


@dataclass(frozen=True)
class Outcome:
    status: int | None  # The exit status; None if the job ran into its time limit.
    report: Mapping[str, Any]  # Empty if none was written.
    events: Sequence[Event]
    peak_bytes: int  # The largest resident memory of any rank, as last sampled.
    left_behind: Sequence[str]

    def named(self, name: str) -> list[Event]:
        return [event for event in self.events if event.name == name]


class Job(Command):
    """`hotlu ARGUMENTS`, with its events, report and output as files in an empty `directory`."""

    def __init__(self, hotlu: Path, arguments: Sequence[str], directory: Path, limit: float,
                 environment: Mapping[str, str]) -> None:
        argv = [str(hotlu), *arguments, "--events", "events.jsonl", "--report", "report.json"]
        settings = [f"{name}={value}" for name, value in environment.items()]
        (directory / "command.txt").write_text(shlex.join(["env", *settings, *argv]) + "\n")
        super().__init__(argv, directory, limit, environment)
        self.events: list[Event] = []
        self.ranks: list[psutil.Process | None] = []  # Known from `start`; None if dead by then.
        self.progress = 0.0  # The share of the panels that is factored.
        self._bytes_read = 0
        self.peak_bytes = 0  # As in Outcome.
        self.samples_memory = True

    def count(self, name: str) -> int:
        return sum(event.name == name for event in self.events)

    def wait_for(self, name: str, **fields: object) -> Event | None:
        """The first event with this name and these fields; None if the job ends without one."""
        def find() -> Event | None:
            return next((event for event in self.events if event.name == name
                         and fields.items() <= event.fields.items()), None)

        self.follow(lambda: find() is not None)
        return find()

    def signal(self, rank: int, number: Signals) -> bool:
        """Returns whether the rank was alive to get the signal. Call it after `start`."""
        return self.ranks[rank] is not None and send(self.ranks[rank], number)

    def signal_together(self, ranks: Sequence[int], number: Signals) -> tuple[list[int], float]:
        """Returns the ranks that got the signal, and the seconds from the first to the last."""
        processes = {process: rank for rank in ranks if (process := self.ranks[rank])}
        reached, gap = send_together(list(processes), number)
        return [processes[process] for process in reached], gap

    def prepare_power_cut(self) -> Callable[[], None]:
        """Returns a function that kills all processes that the job has now, at once."""
        processes, scratch = self.processes(), set[str]()
        for process in processes:
            with contextlib.suppress(psutil.Error):
                scratch.update(word for word in process.cmdline() if _SCRATCH.fullmatch(word))

        def cut() -> None:
            self.kill_all(processes)
            for folder in scratch:  # Nothing is left of the launcher to remove it.
                shutil.rmtree(folder, ignore_errors=True)

        return cut

    def follow(self, until: Callable[[], bool], interval: float = _FAST_POLL_SECONDS) -> bool:
        """Reads events until the condition holds, or else until the exit or the time limit."""
        over = False
        while True:
            self._read_events()
            # Sampling would slow a fast poll down.
            if self.samples_memory and interval > _FAST_POLL_SECONDS:
                peaks = (peak_bytes(rank) for rank in self.ranks if rank)
                self.peak_bytes = max([self.peak_bytes, *peaks])
            if until():
                return True
            if over:
                return False
            over = self.wait(interval) is not None or time.monotonic() >= self.deadline

    def finish(self) -> Outcome:
        """Waits for the exit. A job that hangs is left as it is, until the `with` block ends."""
        self.follow(lambda: False, SLOW_POLL_SECONDS)
        status, report = self.wait(0), self.directory / "report.json"
        return Outcome(status, _parse_object(report.read_bytes()) if report.exists() else {},
                       self.events, self.peak_bytes, [] if status is None else self.left_behind())

    def _read_events(self) -> None:
        path = self.directory / "events.jsonl"
        with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
            file.seek(self._bytes_read)
            for line in file.read().split(b"\n")[:-1]:
                self._bytes_read += len(line) + 1
                fields = _parse_object(line)
                name = fields.get("event", "unreadable")
                if name == "start":
                    self.ranks = [self.process(pid) for pid in fields["pids"]]
                elif name == "step":
                    self.progress = max(self.progress, (fields["step"] + 1) / fields["steps"])
                self.events.append(Event(name, fields, time.monotonic()))


def _parse_object(text: bytes) -> dict[str, Any]:
    """The JSON object, or an empty one: a damaged file counts against the job, not the campaign."""
    with contextlib.suppress(ValueError):
        if isinstance(value := json.loads(text), dict):
            return value
    return {}
