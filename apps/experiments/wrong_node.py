"""Runs a job on a node that goes wrong, as wrong_calls.hpp describes."""

from dataclasses import dataclass
from pathlib import Path

from apps.experiments.jobs import BUILD

LIBRARY = BUILD / "lib" / "libwrong_node.so"
PRODUCTS = ("gemm", "gemv")
_LOG = "wrong_calls.txt"


@dataclass(frozen=True)
class Wrong:
    """With no `call`, nothing goes wrong and the calls are logged. No `rank` is every rank."""

    rank: int | None = None
    call: int | None = None
    error: float = 1e-3
    routines: tuple[str, ...] = PRODUCTS
    stays: bool = False
    seed: int = 1

    def environment(self, library: Path = LIBRARY) -> dict[str, str]:
        settings = {"LD_PRELOAD": library, "WRONG_RANK": self.rank, "WRONG_CALL": self.call,
                    "WRONG_ERROR": self.error, "WRONG_ROUTINES": ",".join(self.routines),
                    "WRONG_STAYS": self.stays or None, "WRONG_SEED": self.seed, "WRONG_LOG": _LOG}
        return {name: str(value) for name, value in settings.items() if value is not None}


def logged_calls(directory: Path) -> list[tuple[int, str]]:
    """The rank and the routine of each call that the job in `directory` logged."""
    log = directory / _LOG
    lines = log.read_text().splitlines() if log.exists() else []
    return [(int(rank), routine) for rank, routine, *_ in map(str.split, lines)]
