"""The benchmark's suite for many right-hand sides: `hotlu solve` beside NumPy, file to file."""

import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apps.experiments.cases import RunFailed, Sample, cores, require_success, time_limit
from apps.experiments.console import table
from apps.experiments.processes import Command
from apps.experiments.suites import Bench, Suite
from apps.experiments.systems import RESIDUAL_THRESHOLD, System, random_system

_NUMPY = "import numpy as np; np.save('x.npy', np.linalg.solve(np.load('a.npy'), np.load('b.npy')))"
_FILES = ("a.npy", "b.npy", "-o", "x.npy", "--quiet")


@dataclass(frozen=True)
class FileToFile:
    """A command that solves a.npy and b.npy into x.npy, from its start to its exit."""

    label: str
    argv: Sequence[str]
    n: int
    sides: int

    def __str__(self) -> str:
        return f"{self.label}, N {self.n}, {self.sides} right-hand sides"

    def measure(self, directory: Path) -> Sample:
        system = random_system(self.n, self.sides, is_complex=False, seed=1)
        for name, matrix in [("a.npy", system.a), ("b.npy", system.b)]:
            np.save(directory / name, np.ascontiguousarray(matrix))
        os.sync()  # Otherwise the operands would be written to disk during the run.
        environment = {"OPENBLAS_NUM_THREADS": str(cores())} if self.label == "NumPy" else {
            "HOTLU_TUNING_FILE": str(directory / "tuning.json")}
        with Command(self.argv, directory, time_limit(self.n + self.sides), environment) as command:
            require_success(command.wait())
            wall = time.monotonic() - command.began
        ends = [0, -1]  # All columns would take longer to check than to solve for.
        residual = System(system.a, system.b[:, ends]).scaled_residual(
            np.load(directory / "x.npy")[:, ends])
        if not residual < RESIDUAL_THRESHOLD:
            raise RunFailed(f"a scaled residual of {residual}")
        return {"wall": wall}


def sides(bench: Bench) -> Suite:
    """`hotlu solve` with many right-hand sides beside NumPy, from .npy to .npy"""
    options, results = bench.options, bench.results
    numpy = FileToFile("NumPy", (sys.executable, "-c", _NUMPY), options.sides_size, options.sides)
    ours = [FileToFile(" ".join(["hotlu solve", *flags]),
                       (str(options.hotlu), "solve", *_FILES, *flags), numpy.n, numpy.sides)
            for flags in [("--checksums", "0", "--no-refine"), ()]]
    return Suite([ours[0], numpy, ours[1]], lambda: table(
        [f"N = {numpy.n}, {numpy.sides} right-hand sides", "wall time over NumPy's", "seconds"],
        [[f"`{case.label}`", results.ratio(case, numpy, "wall"),
          f"{results.figure(case, 'wall', '.2f')} over {results.figure(numpy, 'wall', '.2f')}"]
         for case in ours]))
