"""The process beside a rank that runs a function of `from_function`. It is run as a script.

apps/cli/session/function_process.hpp has the protocol.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import pickle
import signal
import socket
import struct
import sys
import traceback
from typing import Any

FAILED = "the function has raised an exception"
_SOCKET = 3
_PR_SET_PDEATHSIG = 1


def _block_of(function: Any, rows: range, cols: range, dtype: str) -> Any:
    import numpy as np  # Only now is sys.path the client's.
    given = function(rows, cols)
    where = f"the block of rows {rows.start}:{rows.stop} and columns {cols.start}:{cols.stop}"
    if np.ma.is_masked(given):  # type: ignore
        raise ValueError(f"{where} has masked entries")
    block = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    if block.shape != (len(rows), len(cols)):
        raise ValueError(f"{where} must have shape {len(rows), len(cols)}, but has {block.shape}")
    if not np.can_cast(block.dtype, dtype, "same_kind"):
        hint = "; give dtype=complex" if block.dtype.kind == "c" else ""
        raise ValueError(f"{where} is of {block.dtype}, and the matrix of {dtype}{hint}")
    with np.errstate(over="ignore"):
        block = np.asfortranarray(block, dtype)
    if not np.isfinite(block).all():
        i, j = np.argwhere(~np.isfinite(block))[0]
        raise ValueError(f"the entry ({rows[i]}, {cols[j]}) is {block[i, j]}; entries must be "
                         "finite, with no NaN")
    return block.T.reshape(-1).view(np.uint8).data


def _leave_error(path: str, error: BaseException) -> None:
    pickled = b""
    with contextlib.suppress(Exception):
        import cloudpickle
        pickled = cloudpickle.dumps(error)
    with open(part := f"{path}.{socket.gethostname()}.{os.getpid()}", "wb") as file:
        pickle.dump((traceback.format_exc(), pickled), file)
    os.replace(part, path)


def _serve(function_path: str, error_path: str) -> None:
    # A function may run for long, and would not notice that its rank has died.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    rank = socket.socket(fileno=_SOCKET)
    rank.set_inheritable(False)
    try:
        with open(function_path, "rb") as file:
            sys.path, folder, dtype = pickle.load(file)
            with contextlib.suppress(OSError):  # This host may lack it.
                os.chdir(folder)
            function = pickle.load(file)
        while len(asked := rank.recv(32, socket.MSG_WAITALL)) == 32:
            row, col, height, width = struct.unpack("4q", asked)
            block = _block_of(function, range(row, row + height), range(col, col + width), dtype)
            sys.stdout.flush()
            rank.sendall(struct.pack("q", 0))
            rank.sendall(block)
    except BaseException as error:
        _leave_error(error_path, error)
        rank.sendall(struct.pack("q", len(FAILED)) + FAILED.encode())


if __name__ == "__main__":
    _serve(*sys.argv[1:])
