"""Shows how a job is getting on, in a terminal or a notebook."""

from __future__ import annotations

import sys
from collections.abc import Callable

from ._record import Record

_CELLS = 30


class Progress:
    """A bar on standard error. `work_done` turns the share of the steps into that of the work."""

    def __init__(self, events: Record, work_done: Callable[[float], float], quiet: bool) -> None:
        self._events = events
        self._work_done = work_done
        self._has_bar = not quiet and _is_watched()
        self._shown = ""

    def update(self) -> None:
        if not self._has_bar:
            return
        steps = [event for event in self._events.last_lines() if event["event"] == "step"]
        if not steps:
            return
        step, count = steps[-1]["step"] + 1, steps[-1]["steps"]
        done = self._work_done(step / count)
        bar = "#" * int(done * _CELLS)
        line = f"hotlu: {int(100 * done):3}% [{bar:{_CELLS}}] step {step}/{count}"
        if line != self._shown:
            _write("\r" + line.ljust(len(self._shown)))
            self._shown = line

    def tell(self, line: str) -> None:
        self.erase()
        _write(line + "\n")

    def erase(self) -> None:
        # A notebook obeys a carriage return, but not the terminal's code that erases a line.
        if self._shown:
            _write("\r" + " " * len(self._shown) + "\r")
        self._shown = ""


def _is_watched() -> bool:
    """Whether a person reads standard error: in a terminal, or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _write(text: str) -> None:
    if sys.stderr is not None:
        print(text, end="", file=sys.stderr, flush=True)
