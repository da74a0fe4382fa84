"""A matrix that the caller gave, as an array or as a path."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._mapping import file_of, map_npy

Array = NDArray[Any]
Matrix = Union[ArrayLike, "os.PathLike[str]"]


def has_masked_entry(given: object) -> bool:
    """Whether an array, or a row in a list, has a masked entry. numpy.asarray drops masks."""
    if isinstance(given, (list, tuple)):
        # A list of numbers is not searched: a masked number becomes NaN, which is refused too.
        return any(map(has_masked_entry, given)) if given and np.ndim(given[0]) > 0 else False
    return isinstance(given, np.ma.MaskedArray) and bool(np.ma.is_masked(given))  # type: ignore


class Operand:
    """`array` is None for a file that only the program can read, whose shape is not known here."""

    def __init__(self, name: str, given: Matrix) -> None:
        self.name = name
        self.array: Array | None
        self._path: str | None = None
        if isinstance(given, (str, bytes, os.PathLike)):
            # An absolute path is neither an option nor "-". Unlike abspath, this leaves alone
            # the NAME of FILE:NAME, and ".." after a link.
            path = os.fsdecode(given)
            self._path = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
            self.array = map_npy(self._path)
        else:
            if has_masked_entry(given):
                raise ValueError(f"{name} has masked entries; give them values with .filled()")
            self.array = np.asarray(given)
        if self.array is None:
            return
        if self.array.dtype.kind not in "biufc":
            raise ValueError(f"{name} must be a dense array of numbers, not of {self.array.dtype}")
        if self.array.ndim not in (1, 2):
            raise ValueError(f"{name} must be one matrix or vector, but has shape {self.shape}")

    @property
    def shape(self) -> tuple[int, ...] | None:
        return None if self.array is None else self.array.shape

    @property
    def is_vector(self) -> bool:
        return self.array is not None and self.array.ndim == 1

    def path_in(self, folder: Path) -> str:
        """A file for the program to read. An operand that has no file is written into `folder`."""
        if self._path is not None:
            return self._path
        assert self.array is not None
        path = file_of(self.array)
        if path is None:
            path = str(folder / f"{self.name}.npy")
            np.save(path, self.array)
        return path
