"""The report and the events of a job, which may be in files that the caller named."""

from __future__ import annotations

import json
import os
from typing import Any

_TAIL_BYTES = 4096


class Record:
    """A file that the job is about to write. What an earlier job left in it is never read."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._before = self._stamp()

    def whole(self) -> dict[str, Any]:
        """The object in a JSON file; empty if there is none."""
        return dict(json.loads(self._read(None) or "{}"))

    def last_lines(self) -> list[dict[str, Any]]:
        """The last few objects in a file of JSON Lines."""
        objects = []
        for line in self._read(_TAIL_BYTES).splitlines():
            try:
                objects.append(json.loads(line))
            except ValueError:  # The first line may be cut, and the last half written.
                continue
        return objects

    def _stamp(self) -> tuple[int, int] | None:
        # Reading a pipe or a device would take the data from its real reader.
        if not os.path.isfile(self._path):
            return None
        status = os.stat(self._path)
        return status.st_ino, status.st_mtime_ns

    def _read(self, most: int | None) -> bytes:
        if self._stamp() in (None, self._before):
            return b""
        # A network file system shows what another host wrote only to a new open.
        with open(self._path, "rb") as file:
            if most is not None:
                file.seek(max(os.fstat(file.fileno()).st_size - most, 0))
            return file.read()
