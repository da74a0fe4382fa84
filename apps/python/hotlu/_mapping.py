"""Finds the .npy file that an array is a map of."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAGIC = b"\x93NUMPY"


def map_npy(path: str) -> np.memmap[Any, Any] | None:
    """The array in a plain .npy file, unread. None for anything else."""
    # To look into a pipe would use up its first bytes.
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            is_npy = file.read(len(_MAGIC)) == _MAGIC
        array: np.memmap[Any, Any] | None = np.load(path, mmap_mode="r") if is_npy else None
    except Exception:  # A damaged header raises many kinds, and the program tells the cause.
        return None
    return array


def file_of(array: NDArray[Any]) -> str | None:
    """The .npy file that holds just this array, if there is one.

    A memmap's own `filename` and `offset` do not tell: a slice or a transpose inherits them, and
    the name may have passed to another file. So the kernel is asked what lies at the address.
    """
    place = _shared_file_at(array.ctypes.data)
    if place is None:
        return None
    path, offset = place
    stored = map_npy(path)
    if stored is None or stored.offset != offset or _layout(stored) != _layout(array):
        return None
    # Other hosts see what was written to the map only once it has reached the server.
    if array.flags.writeable:
        with open(path, "rb") as file:
            os.fsync(file.fileno())
    return path


def _layout(array: NDArray[Any]) -> object:
    return array.dtype, array.shape, array.strides


def _shared_file_at(address: int) -> tuple[str, int] | None:
    """A path and an offset. A private map does not count: its changes are not in the file."""
    try:
        with open("/proc/self/maps", "rb") as maps:
            for line in maps:
                span, access, offset, _, inode, *name = line.rstrip(b"\n").split(maxsplit=5)
                start, end = (int(bound, 16) for bound in span.split(b"-"))
                if start <= address < end and name and access.endswith(b"s"):
                    path = os.fsdecode(name[0])
                    is_same = os.stat(path).st_ino == int(inode)
                    return (path, int(offset, 16) + address - start) if is_same else None
    except OSError:  # The file has been removed.
        pass
    return None
