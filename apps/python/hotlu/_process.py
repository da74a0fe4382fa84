"""Runs the program, and sees to it that the job does not outlast the call."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from ._errors import JobError
from ._progress import Progress
from ._scratch import Scratch

_IN_WHEEL = Path(__file__).parent / "bin" / "hotlu"
_POLL_SECONDS = 0.1
_SECONDS_TO_END = 20
# Lines about failures are shown at once. Other lines wait: they may become an exception's text.
_FAILURE_NEWS = re.compile(r"hotlu: (rank \d+ was (lost|wiped)[^,;]*;|rebuilt;)")


def find_program() -> str:
    named = os.environ.get("HOTLU_PROGRAM")
    program = shutil.which(named or (str(_IN_WHEEL) if _IN_WHEEL.exists() else "hotlu"))
    if program is None:
        cause = (f"HOTLU_PROGRAM is {named}, which is no program" if named else
                 "the hotlu program is not on PATH; add its folder, or name it in HOTLU_PROGRAM")
        raise JobError("refused", cause)
    return program


def run_command() -> None:
    """The `hotlu` command of a wheel that has the program."""
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores them.
        signal.signal(number, signal.SIG_DFL)
    os.execv(_IN_WHEEL, [str(_IN_WHEEL), *sys.argv[1:]])


def own_environment() -> dict[str, str]:
    """The interpreter may be a part of an MPI job, as it is once mpi4py has been imported."""
    return {**os.environ, "HOTLU_OWN_JOB": "1"}


def run_program(words: list[str], progress: Progress,
                scratch: Scratch) -> tuple[int, str, list[str]]:
    """The exit status, standard output, and the lines of standard error not yet shown."""
    # The program stays in our process group, so Ctrl-Z and a closed terminal reach the job too.
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, env=own_environment()) as process:
        try:
            scratch.set_program(process.pid)
            output, lines = _follow(process, progress)
        finally:
            end_program(process)
            scratch.set_program(None)
            progress.erase()
    return process.returncode, output, lines


def _follow(process: subprocess.Popen[bytes], progress: Progress) -> tuple[str, list[str]]:
    kept = []
    seen = 0
    output = None
    while output is None:
        try:
            output, errors = process.communicate(timeout=_POLL_SECONDS)
        except subprocess.TimeoutExpired as running:
            # `stderr` is None once the pipes have closed, though the program has yet to exit.
            so_far = running.stderr or b""
            errors = so_far[:so_far.rfind(b"\n") + 1]
        for line in map(os.fsdecode, errors[seen:].splitlines()):
            if _FAILURE_NEWS.match(line):
                progress.tell(line)
            else:
                kept.append(line)
        seen = max(seen, len(errors))
        progress.update()
    return os.fsdecode(output), kept


def end_program(process: subprocess.Popen[bytes]) -> None:
    """Ends the job. SIGTERM comes first, since only then does the program wait for its ranks."""
    process.terminate()
    try:
        process.wait(_SECONDS_TO_END)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
