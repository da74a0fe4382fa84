"""HPL as Debian ships it: the last section of `hpcc`, here without the cost of the others.

hpcc reads hpccinf.txt at its start, to size all of its other tests, and HPL reads it anew. So the
first reader gets a tiny problem through a named pipe, which has by then given way to the real file.
"""

from __future__ import annotations

import errno
import os
import re
import time
from pathlib import Path

from apps.experiments.processes import Command

_RESULT = re.compile(r"^W[RC]\w+ +(\d+) +(\d+) +(\d+) +(\d+) +\S+ +(\S+)\n"
                     r"-+\n\|\|Ax-b\|\|.*= *(\S+) \.+ (?:PASSED|FAILED)$", re.MULTILINE)


def input_text(n: int, nb: int, rows: int, cols: int) -> str:
    """HPL.dat with the algorithm of hpcc's own example."""
    return f"""\
Written by hotlu's benchmark
for one run of HPL
hpccoutf.txt  output file
8     output device
1     count of N
{n}
1     count of NB
{nb}
0     row-major ranks
1     count of grids
{rows}
{cols}
16.0  threshold
1     count of PFACT
2     right-looking
1     count of NBMIN
4
1     count of NDIV
2
1     count of RFACT
1     Crout
1     count of BCAST
1     modified ring
1     count of DEPTH
1
2     mixed swapping
64    its threshold
0     L1 transposed
0     U transposed
1     equilibration
8     alignment
"""


def prepare(directory: Path) -> None:
    os.mkfifo(directory / "hpccinf.txt")


def hand_over_input(hpcc: Command, n: int, nb: int, rows: int, cols: int) -> None:
    """Call it once hpcc is started in the prepared directory."""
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
