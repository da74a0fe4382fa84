"""The program behind a session: starting it, seeing whether it lives, and ending it."""

from __future__ import annotations

import contextlib
import fcntl
import json
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ._errors import JobError, error_of
from ._options import as_words
from ._process import end_program, find_program, own_environment
from ._scratch import scratch_for

_SECONDS_BETWEEN_STATUSES = 2


class Server:
    """`channel` is the folder for requests, once the ranks have made it."""

    channel: Path
    events: Path
    outlives_client = False

    def __init__(self) -> None:
        self._stack = contextlib.ExitStack()
        self._process: subprocess.Popen[bytes] | None = None
        self._log = self._stack.enter_context(tempfile.TemporaryFile())
        fcntl.fcntl(self._log, fcntl.F_SETFL, os.O_APPEND)
        self._bytes_shown = 0

    def look(self, tell: Callable[[str], None] | None) -> None:
        """Raises the cause if the job has ended. Else passes on what it has printed."""
        status = self._process.poll() if self._process else None
        if status is not None:
            self._on_exit(status)
        if tell is not None:
            self.show(tell)

    def show(self, tell: Callable[[str], None]) -> None:
        for line in self._new_lines():
            tell(line)

    def close(self, patience: float) -> None:
        """The program has `patience` seconds to end by itself."""
        self._stack.close()

    def _start(self, words: list[str]) -> subprocess.Popen[bytes]:
        # In a session of its own, the job gets no Ctrl-C that is meant for one call.
        self._process = subprocess.Popen(
            [find_program(), "session", *words], stdin=subprocess.DEVNULL, stdout=self._log,
            stderr=self._log, env=own_environment(), start_new_session=True)
        return self._process

    def _on_exit(self, status: int) -> None:
        message = "\n".join(line.removeprefix("hotlu: ") for line in self._new_lines(False))
        raise error_of(status or 5, message or "the session's job has ended", {})

    def _new_lines(self, counts_as_shown: bool = True) -> list[str]:
        size = os.fstat(self._log.fileno()).st_size
        text = os.pread(self._log.fileno(), size - self._bytes_shown, self._bytes_shown)
        text = text[:text.rfind(b"\n") + 1]
        self._bytes_shown += len(text) if counts_as_shown else 0
        return os.fsdecode(text).splitlines()


class OwnServer(Server):
    """A job under MPI, which ends with the interpreter."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__()
        options = dict(options)
        try:
            self._scratch = self._stack.enter_context(scratch_for(options))
            self.channel = self._scratch.folder / "channel"
            self.events = Path(options.pop("events", self._scratch.folder / "events")).absolute()
            words = as_words({**options, "channel": self.channel, "events": self.events})
            self._scratch.set_program(self._start(words).pid)
        except BaseException:
            self.close(0)
            raise

    def close(self, patience: float) -> None:
        if self._process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
            end_program(self._process)
            self._scratch.set_program(None)
        super().close(patience)


class FolderServer(Server):
    """A job in a folder. It is started unless it runs already, and is never ended from here."""

    outlives_client = True

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__()
        options = dict(options)
        self.folder = Path(options.pop("job")).absolute()
        self.channel = self.folder / "private" / "session"
        self.events = self.folder / "events.jsonl"
        self._next_status = time.monotonic() + _SECONDS_BETWEEN_STATUSES
        try:
            ranks = [f"--ranks={options.pop('ranks')}"] if "ranks" in options else []
            respawn = ["--no-respawn"] if options.pop("no_respawn", False) else []
            words = [f"--job={self.folder}", *ranks, *respawn, *as_words(options)]
            if ranks or not self.channel.exists() or self._state() != "running":
                # The thread keeps the command from becoming a zombie.
                threading.Thread(target=self._start(words).wait, daemon=True).start()
        except BaseException:
            self.close(0)
            raise

    def look(self, tell: Callable[[str], None] | None) -> None:
        super().look(tell)
        if self._process is None and time.monotonic() >= self._next_status:
            if (state := self._state()) in ("ended", "suspended"):
                raise JobError("refused", f"the job in {self.folder} is {state}")
            self._next_status = time.monotonic() + _SECONDS_BETWEEN_STATUSES

    def stop(self) -> None:
        self._ask("stop")

    def _on_exit(self, status: int) -> None:
        # After a signal to this command, the job may go on with the ranks of other commands.
        if 0 <= status < 128 or self._state() == "ended":
            super()._on_exit(status if 0 <= status < 128 else 5)
        self._process = None

    def _state(self) -> str:
        return str(json.loads(self._ask("status", "--json"))["state"])

    def _ask(self, command: str, *more: str) -> bytes:
        ended = subprocess.run([find_program(), command, self.folder, *more], capture_output=True,
                               stdin=subprocess.DEVNULL, env=own_environment())
        if ended.returncode != 0:
            raise error_of(ended.returncode,
                           os.fsdecode(ended.stderr).removeprefix("hotlu: ").strip(), {})
        return ended.stdout
