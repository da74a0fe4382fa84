"""Operands that have a shape and slices, which are passed on a few rows or columns at a time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._operand import Array, has_masked_entry

_BYTES_AT_ONCE = 1 << 25


@dataclass(frozen=True)
class Sliced:
    """`read` gives the entries of a slice of the columns, or with `by_rows`, of the rows."""

    shape: tuple[int, int]
    is_complex: bool
    read: Callable[[slice], Any]
    by_rows: bool = False
    is_vector: bool = False
    chunk: int = 1  # A slice that ends at a multiple of it costs the least.

    def slices(self) -> Iterator[slice]:
        count, length = self.shape if self.by_rows else self.shape[::-1]
        step = max(1, _BYTES_AT_ONCE // (max(length, 1) * (16 if self.is_complex else 8)))
        if self.chunk <= 4 * step:
            step = max(1, step // self.chunk) * self.chunk
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def whole(self) -> Array:
        return np.asarray(self.read(slice(0, self.shape[0 if self.by_rows else 1])))

    def save(self, path: Path, dtype: Any) -> None:
        """Writes a .npy file."""
        with open(path, "wb") as file:
            np.lib.format.write_array_header_1_0(  # type: ignore
                file, {"descr": dtype.str, "fortran_order": not self.by_rows, "shape": self.shape})
            for part in self.slices():
                block = np.asarray(self.read(part))
                block = block if self.by_rows else block.T
                wanted = (part.stop - part.start, self.shape[1 if self.by_rows else 0])
                if block.shape != wanted:
                    raise ValueError(f"a slice of a matrix of shape {self.shape} has the wrong "
                                     f"shape {block.shape if self.by_rows else block.T.shape}")
                with np.errstate(over="ignore"):  # The job refuses what is not finite.
                    file.write(block.astype(dtype, "C", "same_kind", copy=False).data)


def is_path(given: object) -> bool:
    return isinstance(given, (str, bytes, os.PathLike))


def is_sparse(given: object) -> bool:
    return hasattr(given, "tocsc") and hasattr(given, "nnz")


def sliced(name: str, given: Any) -> Sliced:
    """A vector becomes one column."""
    # pandas' slices go by labels.
    if not (hasattr(given, "shape") and hasattr(given, "__getitem__") or is_sparse(given)) \
            or hasattr(given, "iloc"):
        _require_unmasked(name, given)
        given = np.asarray(given)
    if len(given.shape) not in (1, 2):
        raise ValueError(f"{name} must be one matrix or vector, but has shape {given.shape}")
    shape = tuple(map(int, given.shape))
    is_vector = len(shape) == 1
    if is_sparse(given):
        given = given.reshape(-1, 1).tocsc() if is_vector else given.tocsc()

    def read(rows: slice, cols: slice) -> Array:
        block = given[rows] if len(given.shape) == 1 else given[rows, cols]
        if is_sparse(block):
            block = block.toarray()
        _require_unmasked(name, block)
        return np.asarray(block).reshape(-1, 1) if is_vector else np.asarray(block)

    dtype = np.dtype(given.dtype if hasattr(given, "dtype") else
                     read(slice(0, 1), slice(0, 1)).dtype)
    if dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, not {dtype}")
    rows, cols = shape[0], 1 if is_vector else shape[1]
    by_rows = not (is_sparse(given) or isinstance(given, np.ndarray) and np.isfortran(given))
    return Sliced((rows, cols), dtype.kind == "c",
                  lambda part: read(*(part, slice(0, cols)) if by_rows else (slice(0, rows), part)),
                  by_rows, is_vector, _rows_in_chunk(given) if by_rows else 1)


def _rows_in_chunk(given: object) -> int:
    """As Dask and h5py tell it."""
    chunk = getattr(given, "chunksize", None) or getattr(given, "chunks", None)
    return max(1, chunk[0]) if isinstance(chunk, tuple) and isinstance(chunk[0], int) else 1


def _require_unmasked(name: str, given: object) -> None:
    if has_masked_entry(given):
        raise ValueError(f"{name} has masked entries; give them values with .filled()")
