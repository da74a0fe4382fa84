"""Sends a function to the ranks, and brings its exception back."""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import ArrayLike

from . import _blocks
from ._client import Client, Fields, as_bytes

Fill = Callable[[range, range], ArrayLike]


class RemoteTraceback(Exception):
    """The cause of an exception that a function has raised beside a rank."""


@contextlib.contextmanager
def function_term(client: Client, fill: Fill, shape: tuple[int, int],
                  dtype: Any) -> Iterator[Fields]:
    """An operand for a request that is made within the `with` block."""
    import cloudpickle  # Nothing else needs it.
    with client.new_file(".function") as path, client.new_file(".error") as error_path:
        with open(path, "wb") as file:
            pickle.dump((sys.path, os.getcwd(), dtype.name), file)
            cloudpickle.dump(fill, file)
        try:
            yield {"program": as_bytes(sys.executable), "rows": shape[0], "cols": shape[1],
                   "arguments": [as_bytes(_blocks.__file__), as_bytes(path), as_bytes(error_path)]}
        except ValueError as error:
            if str(error) != _blocks.FAILED:
                raise
            text, pickled = pickle.loads(error_path.read_bytes())
            raise _exception_of(text, pickled) from RemoteTraceback(f"\n{text}")


def _exception_of(text: str, pickled: bytes) -> Exception:
    """SystemExit and its like must not end the client, and not every exception can be unpickled."""
    with contextlib.suppress(Exception):
        if isinstance(error := pickle.loads(pickled), Exception):
            return error
    return RuntimeError(text.strip().splitlines()[-1])
