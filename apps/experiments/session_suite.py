"""The benchmark's suite for Python's Session, beside SciPy and Dask."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from apps.experiments.cases import Sample, cores, require_success, time_limit
from apps.experiments.console import table
from apps.experiments.measurements import figure
from apps.experiments.processes import Command
from apps.experiments.suites import Bench, Suite

_APPS = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Client:
    """A function of session_clients.py, in an interpreter of its own."""

    name: str
    hotlu: Path
    n: int

    def __str__(self) -> str:
        return f"{self.name}, N {self.n}"

    def measure(self, directory: Path) -> Sample:
        argv = [sys.executable, "-B", str(_APPS / "experiments/session_clients.py"), self.name,
                str(self.n), str(cores())]
        # Dask has a thread for each core itself.
        environment = {"PYTHONPATH": str(_APPS / "python"), "HOTLU_PROGRAM": str(self.hotlu),
                       "HOTLU_TUNING_FILE": str(directory / "tuning.json"),
                       "OPENBLAS_NUM_THREADS": "1" if self.name == "by_dask" else str(cores())}
        with Command(argv, directory, 4 * time_limit(self.n), environment) as command:
            require_success(command.wait())
            return dict(json.loads(command.output()))


def session(bench: Bench) -> Suite:
    """Python's Session: its factors, solves and memory, beside SciPy and Dask"""
    results = bench.results
    bare, scipy, protected, dask, kept = cases = [
        Client(name, bench.options.hotlu, bench.n)
        for name in ("unprotected", "by_scipy", "protected", "by_dask", "from_function")]
    peers = {"`Session(checksums=0)`": bare, "`Session()`": protected, "SciPy": scipy, "Dask": dask}
    return Suite(cases, lambda: table(
        [f"N = {bench.n}, an array", "`lu_factor`, time over SciPy's", "with one solve", "seconds",
         "error of x"],
        [[label, "" if case == dask else results.ratio(case, scipy, "factor"),
          results.ratio(case, scipy, "all"), results.figure(case, "all", ".2f"),
          results.figure(case, "error", ".0e")] for label, case in peers.items()]) + "\n" + table(
        [f"N = {bench.n}, `from_function`, protected", ""],
        [["the client's peak, MB", figure(results.highest(kept, "peak") / 1e6, ".0f")],
         ["a refined solve, over `lu_factor`", results.median_and_range(kept, "solve")],
         ["the same after a kill in the factorization", results.median_and_range(kept, "rough")],
         ["the first solve after a kill between calls, with the rebuild",
          results.median_and_range(kept, "rebuild")]]) + "\n" + table(
        ["a 10 x 10 array, ms", "`lu_factor`", "a solve"],
        [[label, results.figure(case, "tiny_factor", ".1f"),
          results.figure(case, "tiny_solve", ".1f")]
         for label, case in peers.items() if case in (bare, protected)]))
