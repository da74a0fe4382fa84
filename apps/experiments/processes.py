"""Commands under a time limit, and every process that they start. Linux only."""

import contextlib
import ctypes
import math
import os
import select
import subprocess
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from signal import SIGKILL, Signals, pidfd_send_signal
from typing import Self

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_ID_VARIABLE = "EXPERIMENT_COMMAND"
_GRACE_SECONDS = 3.0


def send(process: psutil.Process, number: Signals) -> bool:
    """Returns whether the process was alive. psutil spares a later owner of the same pid."""
    with contextlib.suppress(psutil.NoSuchProcess):
        if process.status() != psutil.STATUS_ZOMBIE:
            process.send_signal(number)
            return True
    return False


def send_together(processes: Sequence[psutil.Process],
                  number: Signals) -> tuple[list[psutil.Process], float]:
    """Returns the processes that were alive, and the seconds from the first signal to the last."""
    handles = {}
    with contextlib.ExitStack() as stack:
        for process in processes:
            with contextlib.suppress(ProcessLookupError, psutil.NoSuchProcess):
                stack.callback(os.close, handle := os.pidfd_open(process.pid))
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    handles[process] = handle
        # Within `map` no bytecode runs, so no other thread takes over between two signals.
        sending = map(pidfd_send_signal, handles.values(), [number] * len(handles))
        with _ahead_of_others():
            began = time.perf_counter()
            for _ in handles:  # The map goes on past a process that has just ended.
                with contextlib.suppress(ProcessLookupError):
                    list(sending)
                    break
            gap = time.perf_counter() - began
    return list(handles), gap


@contextlib.contextmanager
def _ahead_of_others() -> Iterator[None]:
    """Raises our priority, if permitted, so that a process woken by a signal cannot preempt us."""
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, policy, priority)


def peak_bytes(process: psutil.Process) -> int:
    """The kernel's high-water mark of resident memory; 0 once the process has ended."""
    with contextlib.suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text(errors="replace")
        return 1024 * int(status.partition("VmHWM:")[2].split()[0]) if process.is_running() else 0
    return 0


def _environment_of(process: psutil.Process) -> Mapping[str, str]:
    """Waits out an `exec`, during which the kernel shows an empty environment."""
    deadline = time.monotonic() + _GRACE_SECONDS
    while not (found := process.environ()) and time.monotonic() < deadline:
        if process.status() == psutil.STATUS_ZOMBIE:
            break
        time.sleep(0.001)
    return dict(found)


class Command:
    """A program running in `directory`, where its output goes to stdout.txt and stderr.txt.

    Use it in a `with` block: leaving the block ends whatever is left of it.
    """

    def __init__(self, argv: Sequence[str], directory: Path, limit: float,
                 environment: Mapping[str, str]) -> None:
        # Orphans then stay among our descendants, and a variable tells which command started them.
        if ctypes.CDLL(None, use_errno=True).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) != 0:
            raise OSError(ctypes.get_errno(), "cannot become a subreaper")
        self.directory = directory
        self._id = uuid.uuid4().hex
        self.began = time.monotonic()
        self.deadline = self.began + limit
        with open(directory / "stdout.txt", "w") as out, open(directory / "stderr.txt", "w") as err:
            self._child = subprocess.Popen(
                argv, cwd=directory, stdin=subprocess.DEVNULL, stdout=out, stderr=err,
                env={**os.environ, **environment, _ID_VARIABLE: self._id})
        self._pidfd = os.pidfd_open(self._child.pid)  # Popen's own wait polls, and so is late.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # After SIGTERM, mpirun removes its files from /dev/shm and /tmp.
        self._child.terminate()
        select.select([self._pidfd], [], [], _GRACE_SECONDS)
        self._child.kill()
        self._child.wait()
        os.close(self._pidfd)
        killed = [process for process in self.processes() if send(process, SIGKILL)]
        psutil.wait_procs(killed, _GRACE_SECONDS)

    def wait(self, seconds: float = math.inf) -> int | None:
        """The exit status, or None if it is still running after `seconds` or at the time limit."""
        select.select([self._pidfd], [], [], max(0, min(seconds, self.deadline - time.monotonic())))
        return self._child.poll()

    def signal_command(self, number: Signals) -> None:
        self._child.send_signal(number)

    def kill_all(self, listed: Sequence[psutil.Process] = ()) -> None:
        """SIGKILL to all of its processes at one instant, as a power cut would end them.

        They may be `listed` beforehand, since listing them takes a while.
        """
        processes = list(listed) or self.processes()
        while processes:
            send_together(processes, SIGKILL)
            self.wait(_GRACE_SECONDS)
            psutil.wait_procs([process for process in processes if process.pid != self._child.pid],
                              _GRACE_SECONDS)
            processes = self.processes()

    def process(self, pid: int) -> psutil.Process | None:
        """The live process `pid`, if it is this command or was started by it."""
        with contextlib.suppress(psutil.Error):
            if _environment_of(process := psutil.Process(pid)).get(_ID_VARIABLE) == self._id:
                return process
        return None

    def processes(self) -> list[psutil.Process]:
        descendants = psutil.Process().children(recursive=True)
        return [process for process in descendants if self.process(process.pid)]

    def family(self) -> list[psutil.Process]:
        """The command and its descendants. Quicker than `processes`, but it misses orphans."""
        with contextlib.suppress(psutil.Error):
            if self._child.poll() is None:
                own = psutil.Process(self._child.pid)
                return [own, *own.children(recursive=True)]
        return []

    def left_behind(self) -> list[str]:
        """The processes that outlive the command, after a moment's grace for any that are dying."""
        psutil.wait_procs(self.processes(), _GRACE_SECONDS)
        return [str(process) for process in self.processes()]

    def output(self) -> str:
        return (self.directory / "stdout.txt").read_text(errors="replace")
