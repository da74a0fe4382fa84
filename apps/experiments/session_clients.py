"""What the session suite times. Usage: session_clients.py FUNCTION N CORES; prints a sample."""

import json
import os
import resource
import signal
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import hotlu

Sample = dict[str, float]


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def _median(work: Callable[[], Any], count: int) -> float:
    return statistics.median(_timed(work)[0] for _ in range(count))


def _solve(n: int, factor: Callable[[Any], Any], solve: Callable[[Any, Any], Any]) -> Sample:
    """The entries have few bits, so b is exact, and the error is the solver's alone."""
    random = np.random.default_rng(1)
    a, x = random.integers(-2**15, 2**15, (n, n)) / 2**15, random.integers(-999, 999, n)
    b = a @ x
    to_factor, factors = _timed(lambda: factor(a))
    to_solve, found = _timed(lambda: solve(factors, b))
    return {"factor": to_factor, "all": to_factor + to_solve,
            "error": float(np.abs(found - x).max() / np.abs(x).max())}


def by_scipy(n: int, _: int) -> Sample:
    from scipy import linalg
    return _solve(n, linalg.lu_factor, linalg.lu_solve)


def by_dask(n: int, cores: int) -> Sample:
    import dask.array as da
    chunk = next(size for size in range(min(n, 1000), 0, -1) if n % size == 0)
    return _solve(n, lambda a: da.from_array(a, chunk, name=False),
                  lambda a, b: da.linalg.solve(a, da.from_array(b, chunk)).compute(
                      num_workers=cores))


def _tiny_calls(s: hotlu.Session) -> Sample:
    a, b = np.eye(10) + 1, np.ones(10)
    lu = s.lu_factor(a)
    return {"tiny_factor": 1e3 * _median(lambda: s.lu_factor(a), 21),
            "tiny_solve": 1e3 * _median(lambda: lu.solve(b), 21)}


def unprotected(n: int, _: int) -> Sample:
    with hotlu.Session(checksums=0) as s:
        return _solve(n, s.lu_factor, s.lu_solve) | _tiny_calls(s)


def protected(n: int, _: int) -> Sample:
    with hotlu.Session() as s:
        return _solve(n, s.lu_factor, s.lu_solve) | _tiny_calls(s)


def from_function(n: int, _: int) -> Sample:
    def fill(rows: range, cols: range) -> Any:
        return np.random.default_rng([rows.start, cols.start]).random((len(cols), len(rows))).T

    b = np.ones(n)
    with hotlu.Session(spares=2) as s:
        a = s.from_function(fill, (n, n))
        to_factor, lu = _timed(lambda: s.lu_factor(a))
        sample = {"solve": _median(lambda: lu.solve(b), 3) / to_factor}
        os.kill(s.pids[0], signal.SIGKILL)
        sample["rebuild"] = _timed(lambda: lu.solve(b))[0] / to_factor
    with hotlu.Session(fail="kill:rank=0,step=2") as s:
        lu = s.lu_factor(s.from_function(fill, (n, n)))
        assert lu.report["failures"]
        sample["rough"] = _median(lambda: lu.solve(b), 3) / to_factor
    return {**sample, "peak": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*map(int, sys.argv[2:]))))
