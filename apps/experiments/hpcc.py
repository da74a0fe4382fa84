"""HPL as Debian ships it: the last section of `hpcc`, here without the cost of the others.

hpcc reads hpccinf.txt at its start, to size all of its other tests, and HPL reads it anew. So the
first reader gets a tiny problem through a named pipe, which has by then given way to the real file.
"""

import errno
import os
import re
import time

from apps.experiments.processes import Command

_RESULT = re.compile(r"^W[RC]\w+ +(\d+) +(\d+) +(\d+) +(\d+) +\S+ +(\S+)\n"
                     r"-+\n\|\|Ax-b\|\|.*= *(\S+) \.+ (?:PASSED|FAILED)$", re.MULTILINE)


def input_text(n: int, nb: int, rows: int, cols: int) -> str:
    """An HPL.dat for one run, with the algorithm of hpcc's own example: WR11C2R4."""
    head = ["Written by hotlu's benchmark", "for one run of HPL", "hpccoutf.txt", 8]
    # Each 1 that comes before a setting is the length of that setting's list.
    problem = [1, n, 1, nb, "0 row-major ranks", 1, rows, cols, "16.0 threshold"]
    panel = [1, "2 right-looking", 1, "4 NBMIN", 1, "2 NDIV", 1, "1 Crout"]
    update = [1, "1 modified ring", 1, "1 lookahead", "2 mixed swapping", "64 its threshold"]
    storage = ["0 L1 transposed", "0 U transposed", "1 equilibration", "8 alignment"]
    return "".join(f"{line}\n" for line in [*head, *problem, *panel, *update, *storage])


def hand_over_input(hpcc: Command, n: int, nb: int, rows: int, cols: int) -> None:
    """hpcc must have been started in a directory where hpccinf.txt is a named pipe."""
    path = hpcc.directory / "hpccinf.txt"
    real = hpcc.directory / "real.txt"
    real.write_text(input_text(n, nb, rows, cols))
    while hpcc.wait(0.02) is None and time.monotonic() < hpcc.deadline:
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno == errno.ENXIO:  # No reader yet.
                continue
            raise
        with open(descriptor, "w") as pipe:
            real.replace(path)
            pipe.write(input_text(100 * max(rows, cols), 32, rows, cols))
        return


def parse_result(output: str, n: int, nb: int, rows: int, cols: int) -> dict[str, float]:
    """HPL's figures for exactly this problem in hpccoutf.txt; none if it solved another."""
    for match in _RESULT.finditer(output):
        if tuple(map(int, match.groups()[:4])) == (n, nb, rows, cols):
            return {"gflops": float(match[5]), "residual": float(match[6])}
    return {}
