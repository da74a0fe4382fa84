"""HPL as Debian ships it: the last section of `hpcc`, here without the cost of the others.

hpcc reads hpccinf.txt twice at its start, to size its other tests, and HPL reads it anew. So the
file is a named pipe, which gives a tiny problem to its first two readers and the real one to HPL.
"""

import errno
import os
import re
import time
from collections.abc import Callable

from apps.experiments.processes import Command

_RESULT = re.compile(r"^W[RC]\w+ +(\d+) +(\d+) +(\d+) +(\d+) +\S+ +(\S+)\n"
                     r"-+\n\|\|Ax-b\|\|.*= *(\S+) \.+ (?:PASSED|FAILED)$", re.MULTILINE)


def input_text(n: int, nb: int, rows: int, cols: int, broadcast: int) -> str:
    """An HPL.dat for one run. With broadcast 1 it has the algorithm of hpcc's example, WR11C2R4."""
    head = ["Written by hotlu's benchmark", "for one run of HPL", "hpccoutf.txt", 8]
    # Each 1 that comes before a setting is the length of that setting's list.
    problem = [1, n, 1, nb, "0 row-major ranks", 1, rows, cols, "16.0 threshold"]
    panel = [1, "2 right-looking", 1, "4 NBMIN", 1, "2 NDIV", 1, "1 Crout"]
    update = [1, broadcast, 1, "1 lookahead", "2 mixed swapping", "64 its threshold"]
    storage = ["0 L1 transposed", "0 U transposed", "1 equilibration", "8 alignment"]
    return "".join(f"{line}\n" for line in [*head, *problem, *panel, *update, *storage])


def hand_over_input(hpcc: Command, n: int, nb: int, rows: int, cols: int, broadcast: int,
                    before_hpl: Callable[[], None]) -> None:
    """hpcc must have been started in a directory where hpccinf.txt is a named pipe."""
    path = hpcc.directory / "hpccinf.txt"
    tiny = input_text(100 * max(rows, cols), 32, rows, cols, broadcast)
    texts = [tiny, tiny, input_text(n, nb, rows, cols, broadcast)]
    while texts and hpcc.wait(0.02) is None and time.monotonic() < hpcc.deadline:
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno == errno.ENXIO:  # No reader yet.
                continue
            raise
        with open(descriptor, "w") as pipe:
            path.unlink()
            if len(texts) > 1:
                os.mkfifo(path)  # A new pipe, since this reader may still hold the old pipe.
            else:
                before_hpl()
            pipe.write(texts.pop(0))


def parse_result(output: str, n: int, nb: int, rows: int, cols: int) -> dict[str, float]:
    """HPL's figures for exactly this problem in hpccoutf.txt; none if it solved another."""
    for match in _RESULT.finditer(output):
        if tuple(map(int, match.groups()[:4])) == (n, nb, rows, cols):
            return {"gflops": float(match[5]), "residual": float(match[6])}
    return {}
