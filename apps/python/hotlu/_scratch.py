"""The scratch folder of a call, which is removed however the interpreter ends."""

from __future__ import annotations

import contextlib
import os
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# A shell script that cleans up when its input ends, which happens when the interpreter dies. A
# signal handler could be set only by the main thread, and would not run at SIGKILL. Each line of
# input is the program's pid, or empty. The removal is retried, since a job that is ending may still
# put a file into the folder.
_SWEEPER = """
trap '' HUP INT TERM
while read -r line; do program=$line; done
[ -z "$program" ] || kill "$program"
for try in 1 2 3 4 5; do command -p rm -rf -- "$1" && break; command -p sleep 1; done
"""


@dataclass(frozen=True)
class Scratch:
    folder: Path
    _sweeper: subprocess.Popen[bytes]

    def set_program(self, pid: int | None) -> None:
        """Names the process that is to be ended too, if the interpreter dies."""
        assert self._sweeper.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._sweeper.stdin.write(f"{pid or ''}\n".encode())


@contextlib.contextmanager
def scratch_for(options: dict[str, Any]) -> Iterator[Scratch]:
    """Takes "scratch" out of the options. Other hosts share the working folder, but not TMPDIR."""
    has_hosts = "hosts" in options or "hostfile" in options or os.environ.get("SLURM_JOB_NODELIST")
    parent = options.pop("scratch", None) or (os.getcwd() if has_hosts else None)
    if parent is not None and not os.path.isdir(parent):
        raise ValueError(f"scratch must be a folder, but is {parent}")
    temporary = tempfile.TemporaryDirectory(prefix="hotlu-python-", dir=parent)
    folder = Path(temporary.name).absolute()
    # In a session of its own, the sweeper gets no signal that is sent to our process group.
    with temporary, subprocess.Popen(
            ["/bin/sh", "-c", _SWEEPER, "hotlu-sweeper", folder], bufsize=0, stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
            start_new_session=True) as sweeper:
        try:
            yield Scratch(folder, sweeper)
        finally:
            try:
                temporary.cleanup()
            finally:
                sweeper.kill()
