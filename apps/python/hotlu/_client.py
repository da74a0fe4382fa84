"""A client's side of the channel: requests and answers, as files in a private folder."""

from __future__ import annotations

import atexit
import contextlib
import fcntl
import itertools
import json
import os
import queue
import secrets
import shutil
import socket
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import JobError, error_of
from ._operand import Array
from ._progress import Progress
from ._record import Record
from ._server import Server

Fields = dict[str, Any]

_PROTOCOL = 1
_LONGEST_NAP = 0.01
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_TO_CLOSE = 5


def as_bytes(text: str | os.PathLike[str]) -> list[int]:
    """JSON cannot hold a path that is not UTF-8."""
    return list(os.fsencode(text))


class Handle:
    """Keeps objects in the job, until Python frees it. `name` is that of the object it has made."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.number = next(client.serials)
        self.name = f"{client.id}.{self.number}"
        weakref.finalize(self, client.release, self.number).atexit = False


class Client:
    """Any thread may use it. Requests are made one at a time."""

    def __init__(self, server: Server, quiet: bool) -> None:
        self.server = server
        self.id = secrets.token_hex(8)
        self.serials = itertools.count(1)
        self.is_closed = False
        self._quiet = quiet
        self._pid = os.getpid()
        self._folder = server.channel / "clients" / self.id
        self._lock = threading.RLock()
        self._closing = threading.Lock()
        self._released: list[int] = []
        self._wakes: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._leftovers: list[Path] = []
        self._presence: int | None = None

    def attach(self) -> None:
        self._wait(lambda: "requests" in _listing(self.server.channel), self._progress())
        self._folder.mkdir(0o700)
        self._presence = os.open(self._folder / "starting", os.O_CREAT | os.O_RDWR, 0o600)
        with contextlib.suppress(OSError):  # With no locks, no client is ever taken for dead.
            fcntl.flock(self._presence, fcntl.LOCK_EX)
            os.rename(self._folder / "starting", self._folder / _presence_name())
        for other in self._folder.parent.iterdir():
            if other != self._folder and _has_died(other):
                self.call({"do": "detach", "client": other.name})
                shutil.rmtree(other, ignore_errors=True)
        atexit.register(self.close)
        threading.Thread(target=self._send_releases, daemon=True, name="hotlu").start()

    def close(self) -> None:
        if os.getpid() == self._pid:
            with self._closing:
                if not self.is_closed:
                    self._close()

    def _close(self) -> None:
        patience = 0.0
        try:
            if self._presence is not None and self._lock.acquire(timeout=_SECONDS_TO_CLOSE):
                try:
                    last = "detach" if self.server.outlives_client else "close"
                    with contextlib.suppress(JobError, OSError, ValueError):
                        self.call({"do": last, "client": self.id}, limit=_SECONDS_TO_CLOSE)
                        patience = _SECONDS_TO_CLOSE
                finally:
                    self._lock.release()
        finally:
            self.is_closed = True
            atexit.unregister(self.close)
            self._wakes.put(False)
            shutil.rmtree(self._folder, ignore_errors=True)
            if self._presence is not None:
                os.close(self._presence)
            self.server.close(patience)

    def close_later(self) -> None:
        """For the garbage collector, as `release` is."""
        self._wakes.put(False)

    def release(self, handle: int) -> None:
        """The garbage collector may call this anywhere, so it takes no lock."""
        self._released.append(handle)
        self._wakes.put(True)

    @contextlib.contextmanager
    def new_file(self, suffix: str) -> Iterator[Path]:
        """A path that the ranks can read. The file is removed once no request can need it."""
        self._require_open()
        path = self._folder / f"{next(self.serials)}{suffix}"
        try:
            yield path
        finally:
            with self._lock:
                self._leftovers.append(path)
                if not any(left.suffix == ".cancel" for left in self._leftovers):
                    self._remove_leftovers()

    def call(self, request: Fields, work_done: Callable[[float], float] | None = None,
             limit: float = float("inf")) -> Fields:
        """The answer. Raises the error that it holds."""
        return self._exchange(request, work_done, limit, None)

    def fetch(self, request: Fields, shape: Sequence[int], dtype: Any) -> tuple[Array, Fields]:
        """The entries that go with an answer, and the answer."""
        entries = np.empty(shape, dtype, order="F")
        return entries, self._exchange(request, None, float("inf"), entries)

    def _exchange(self, request: Fields, work_done: Callable[[float], float] | None, limit: float,
                  entries: Array | None) -> Fields:
        self._require_open()
        with self._lock:
            number = next(self.serials)
            draft, cancel, answered, data = (self._folder / f"{number}.{suffix}" for suffix in
                                             ("request", "cancel", "answer", "data"))
            posted = self.server.channel / "requests" / f"{self.id}.{number}"
            released = self._released[:]
            progress = self._progress(work_done)
            try:
                draft.write_text(json.dumps({**request, "protocol": _PROTOCOL,
                                             "release": released}))
                draft.rename(posted)
                del self._released[:len(released)]
                self._wait(lambda: answered.name in _listing(self._folder), progress,
                           limit, posted)
            except BaseException:
                # The ranks take requests in order, so these can go after any later answer.
                self._leftovers += [draft, cancel, answered, data]
                with contextlib.suppress(OSError):
                    cancel.touch()
                raise
            try:
                answer: Fields = json.loads(answered.read_bytes())
                answer["report"] = json.loads(answer.get("report", "{}"))
                if answer.get("status", 0) != 0:
                    raise error_of(answer["status"], answer["message"], answer["report"])
                if entries is not None and _read_into(entries, data) != entries.nbytes:
                    raise JobError("refused", f"{data} is cut short")
                return answer
            finally:
                self._leftovers += [answered, data]
                self._remove_leftovers()

    def _wait(self, is_over: Callable[[], bool], progress: Progress, limit: float = float("inf"),
              posted: Path | None = None) -> None:
        began = time.monotonic()
        next_look = began + _SECONDS_BETWEEN_LOOKS
        try:
            while not is_over():
                now = time.monotonic()
                time.sleep(min(_LONGEST_NAP, (now - began) / 20))
                if now < next_look:
                    continue
                next_look = now + _SECONDS_BETWEEN_LOOKS
                is_taken = posted is not None and posted.name not in _listing(posted.parent)
                if is_over():
                    break
                # What the program prints as it starts may be the text of an error.
                self.server.look(progress.tell if posted or now > began + 2 else None)
                if is_taken or now - began > limit or self.is_closed:
                    raise JobError("refused", f"the job has left no answer in {self._folder}")
                progress.update()
            self.server.show(progress.tell)
        finally:
            progress.erase()

    def _progress(self, work_done: Callable[[float], float] | None = None) -> Progress:
        return Progress(Record(self.server.events), work_done or float,
                        self._quiet or work_done is None)

    def _require_open(self) -> None:
        if os.getpid() != self._pid:
            raise ValueError("a session can be used only by the process that opened it")
        if self.is_closed:
            raise ValueError("the session is closed")

    def _remove_leftovers(self) -> None:
        while self._leftovers:
            self._leftovers.pop().unlink(missing_ok=True)

    def _send_releases(self) -> None:
        while self._wakes.get():
            if self._released:
                time.sleep(0.05)  # If a request follows at once, it carries them.
            with self._lock, contextlib.suppress(JobError, OSError, ValueError):
                if self._released:
                    self.call({"do": "release"})
        self.close()


def _listing(folder: Path) -> list[str]:
    """A network file system lists a folder anew, while it remembers that a file was missing."""
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []


def _read_into(entries: Array, path: Path) -> int:
    with open(path, "rb") as file:
        return file.readinto(entries.T.reshape(-1).view(np.uint8).data)


def _presence_name() -> str:
    """A lock may hold only within one host, so only there does its absence prove a death."""
    return f"on-{socket.gethostname()}"


def _has_died(client: Path) -> bool:
    try:
        with open(client / _presence_name(), "r+b") as presence:
            fcntl.flock(presence, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    except OSError:
        return False
