"""Commands under a time limit, and every process that they start. Linux only."""

from __future__ import annotations

import contextlib
import ctypes
import os
import select
import signal
import subprocess
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36
_MARK = "EXPERIMENT_COMMAND"
_GRACE_SECONDS = 3.0


def _read(pid: int, name: str) -> str:
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""


def _descendants() -> Iterator[int]:
    children = defaultdict(list)
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        if fields := _read(pid, "stat").rpartition(")")[2].split():
            children[int(fields[1])].append(pid)
    parents = [os.getpid()]
    while parents:
        found = children.pop(parents.pop(), [])
        parents += found
        yield from found


class Process:
    """One process, held by a pidfd, so that a later owner of its pid is never mistaken for it."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._pidfd = os.pidfd_open(pid)

    def close(self) -> None:
        # An orphan has become our child, and would stay a zombie.
        with contextlib.suppress(ChildProcessError):
            os.waitid(os.P_PIDFD, self._pidfd, os.WEXITED | os.WNOHANG)
        os.close(self._pidfd)

    def ends_within(self, seconds: float) -> bool:
        poller = select.poll()
        poller.register(self._pidfd, select.POLLIN)
        return bool(poller.poll(1000 * max(seconds, 0)))

    def send(self, number: signal.Signals) -> bool:
        """Returns whether the process was still there to get the signal."""
        if self.ends_within(0):
            return False
        try:
            signal.pidfd_send_signal(self._pidfd, number)
        except ProcessLookupError:
            return False
        return True

    def peak_bytes(self) -> int:
        """The kernel's high-water mark of resident memory; 0 once the process has ended."""
        fields = _read(self.pid, "status").partition("VmHWM:")[2].split()
        return 1024 * int(fields[0]) if fields and not self.ends_within(0) else 0

    def describe(self) -> str:
        return f"{self.pid} " + _read(self.pid, "cmdline").replace("\0", " ").strip()


class Command:
    """A program running in `directory`, where its output goes to stdout.txt and stderr.txt.

    Use it in a `with` block: leaving the block ends whatever is left of it.
    """

    def __init__(self, argv: Sequence[str], directory: Path, limit: float,
                 environment: Mapping[str, str] | None = None) -> None:
        # Orphans then stay among our descendants, where the mark tells whose they are.
        if ctypes.CDLL(None, use_errno=True).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) != 0:
            raise OSError(ctypes.get_errno(), "cannot become a subreaper")
        self.directory = directory
        self._mark = uuid.uuid4().hex
        self._held: dict[int, Process] = {}
        self.began = time.monotonic()
        self.deadline = self.began + limit
        with open(directory / "stdout.txt", "wb") as out:
            with open(directory / "stderr.txt", "wb") as err:
                self._child = subprocess.Popen(
                    argv, cwd=directory, stdin=subprocess.DEVNULL, stdout=out, stderr=err,
                    env={**os.environ, **(environment or {}), _MARK: self._mark})
        self._leader = self._held[self._child.pid] = Process(self._child.pid)

    def __enter__(self) -> Command:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        # Asked first, mpirun removes its files from /dev/shm and /tmp.
        if self._leader.send(signal.SIGTERM) and not self._leader.ends_within(_GRACE_SECONDS):
            self._leader.send(signal.SIGKILL)
        self._child.wait()
        for process in self.members():
            process.send(signal.SIGKILL)
        for process in self._held.values():
            process.ends_within(_GRACE_SECONDS)
            process.close()

    def wait(self, seconds: float = float("inf")) -> int | None:
        """The exit status, or None if it is still running after `seconds` or at the time limit."""
        seconds = min(seconds, self.deadline - time.monotonic())
        return self._child.wait() if self._leader.ends_within(seconds) else None

    def member(self, pid: int) -> Process | None:
        """The live process `pid`, if it is this command or was started by it."""
        if pid not in self._held and self._is_marked(pid):
            with contextlib.suppress(ProcessLookupError):
                process = Process(pid)
                if self._is_marked(pid):  # The pid may have changed hands before it was held.
                    self._held[pid] = process
                else:
                    process.close()
        held = self._held.get(pid)
        return held if held and not held.ends_within(0) else None

    def members(self) -> list[Process]:
        return [process for pid in _descendants() if (process := self.member(pid))]

    def left_behind(self) -> list[str]:
        """The processes that outlive the command. Those that are just dying get a moment."""
        until = time.monotonic() + _GRACE_SECONDS
        return [process.describe() for process in self.members()
                if not process.ends_within(until - time.monotonic())]

    def output(self) -> str:
        return (self.directory / "stdout.txt").read_text(errors="replace")

    def errors(self) -> str:
        return (self.directory / "stderr.txt").read_text(errors="replace")

    def _is_marked(self, pid: int) -> bool:
        return f"{_MARK}={self._mark}" in _read(pid, "environ")
