"""Runs a job on a node that goes wrong, as wrong_calls.hpp describes."""

from dataclasses import dataclass
from pathlib import Path

from apps.experiments.jobs import BUILD

LIBRARY = BUILD / "lib" / "libwrong_node.so"
PRODUCTS = ("gemm", "gemv")
_LOG = "wrong_calls.txt"


@dataclass(frozen=True)
class Wrong:
    """What goes wrong. Without `call`, calls are only logged. Without `rank`, all ranks count."""

    rank: int | None = None
    call: int | None = None
    error: float = 1e-3
    routines: tuple[str, ...] = PRODUCTS
    stays: bool = False
    seed: int = 1
    holds: str | None = None
    seconds: float | None = None
    peer: int | None = None
    least_bytes: int | None = None
    most_bytes: int | None = None
    bits: int | None = None

    def environment(self, library: Path = LIBRARY) -> dict[str, str]:
        settings = {"LD_PRELOAD": library, "WRONG_RANK": self.rank, "WRONG_CALL": self.call,
                    "WRONG_ERROR": self.error, "WRONG_ROUTINES": ",".join(self.routines),
                    "WRONG_STAYS": self.stays or None, "WRONG_SEED": self.seed, "WRONG_LOG": _LOG,
                    "WRONG_HOLDS": self.holds, "WRONG_SECONDS": self.seconds,
                    "WRONG_PEER": self.peer, "WRONG_LEAST_BYTES": self.least_bytes,
                    "WRONG_MOST_BYTES": self.most_bytes, "WRONG_BITS": self.bits}
        return {name: str(value) for name, value in settings.items() if value is not None}


def _logged(directory: Path) -> list[list[str]]:
    log = directory / _LOG
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def logged_calls(directory: Path) -> list[tuple[int, str]]:
    """The rank and the routine of each call that the job in `directory` logged."""
    return [(int(rank), routine) for rank, routine, *_ in _logged(directory)]


def time_of_first_call(directory: Path) -> float | None:
    """On the clock of time.time; None if no call was logged."""
    return min((float(line[-1]) for line in _logged(directory)), default=None)
