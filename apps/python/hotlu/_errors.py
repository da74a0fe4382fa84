"""What the program's exit statuses and warnings become in Python."""

from __future__ import annotations

from typing import Any

import numpy as np

Report = dict[str, Any]


class HotluWarning(RuntimeWarning):
    """The program warned of something, such as an X that may have no correct digits."""


class JobError(RuntimeError):
    """The job gave no answer, for a cause other than bad input or a singular matrix.

    `status` is "inaccurate", "unrecoverable", "refused", "suspended" or "crashed". `report` is the
    job's report, and empty if it wrote none.
    """

    def __init__(self, status: str, message: str, report: Report | None = None) -> None:
        # With status and message in `args`, the error can be pickled, as a process pool requires.
        super().__init__(status, message)
        self.status = status
        self.report = report or {}

    def __str__(self) -> str:
        return f"{self.status}: {self.args[1]}"


def error_of(exit_status: int, message: str, report: Report) -> Exception:
    if exit_status == 2:
        return ValueError(message)
    if exit_status == 3:
        return np.linalg.LinAlgError(message)
    status = {1: "inaccurate", 4: "unrecoverable", 5: "refused", 7: "suspended"}.get(exit_status)
    if status:
        return JobError(status, message, report)
    ending = f"signal {-exit_status}" if exit_status < 0 else f"status {exit_status}"
    return JobError("crashed", f"hotlu ended with {ending}\n{message}".strip(), report)
