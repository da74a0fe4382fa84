"""A matrix that lives in a session's job."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._client import Fields, Handle, as_bytes
from ._operand import Array
from ._sliced import Sliced, is_path, is_sparse, sliced
from ._workspace import Workspace

_ENTRIES_PER_READ = 1 << 22


@dataclass(frozen=True)
class Form:
    """factor * op(A), for a stored A."""

    is_transposed: bool = False
    is_conjugated: bool = False
    factor: complex = 1

    def fields(self) -> Fields:
        transform = (0, 3, 1, 2)[2 * self.is_transposed + self.is_conjugated]
        return {"transform": transform, "factor": [self.factor.real, self.factor.imag]}


@dataclass(frozen=True)
class Stored:
    handle: Handle
    name: str
    shape: tuple[int, int]
    is_complex: bool


class Matrix:
    """A constant matrix that is spread over the ranks of a `Session`, under checksums.

    `a @ b`, `a + b` and `a - b` make a new one. `a.T`, `a.H`, `-a` and `2 * a` are views, and cost
    nothing. `a @ x` with a NumPy array gives an array, `a[i:j, k:l]` reads a block, and
    `numpy.asarray(a)` all of it. Its memory is freed when Python frees its last view or factors.
    """

    __module__ = "hotlu"
    __array_priority__ = 100  # So that NumPy leaves `array @ matrix` to this class.
    ndim = 2

    def __init__(self, workspace: Workspace, stored: Stored, form: Form = Form()) -> None:
        self._workspace = workspace
        self._stored = stored
        self._form = form

    @property
    def shape(self) -> tuple[int, int]:
        rows, cols = self._stored.shape
        return (cols, rows) if self._form.is_transposed else (rows, cols)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._workspace.dtype(self._is_complex)

    @property
    def T(self) -> Matrix:
        """The transpose."""
        return self._view(is_transposed=not self._form.is_transposed)

    @property
    def H(self) -> Matrix:
        """The conjugate transpose."""
        return self.T.conj()

    def conj(self) -> Matrix:
        """The complex conjugate."""
        if not self._is_complex:
            return self
        return self._view(is_conjugated=not self._form.is_conjugated,
                          factor=self._form.factor.conjugate())

    def __repr__(self) -> str:
        state = ", of a closed session" if self._workspace.client.is_closed else ""
        return f"<hotlu.Matrix {self.shape[0]}x{self.shape[1]} of {self.dtype}{state}>"

    def __reduce__(self) -> Any:
        raise TypeError("a hotlu.Matrix cannot leave its session; use numpy.asarray of it")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a hotlu.Matrix can become an array only by a copy")
        return np.asarray(self[:, :], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        """Integers and slices, as in NumPy."""
        keys = list(key) if isinstance(key, tuple) else [key]
        if keys and keys[0] is ...:
            keys[:1] = [slice(None)] * (3 - len(keys))
        keys = [slice(None) if one is ... else one for one in keys + [...] * (2 - len(keys))]
        if len(keys) != 2:
            raise IndexError("too many indices for a matrix")
        rows, cols = (_range_of(one, size) for one, size in zip(keys, self.shape))
        form = self._form
        block = self._read(cols, rows).T if form.is_transposed else self._read(rows, cols)
        if form.is_conjugated:
            np.conjugate(block, out=block)
        if form.factor != 1:
            block *= form.factor if self._is_complex else form.factor.real
        kept: Any = tuple(slice(None) if isinstance(one, slice) else 0 for one in keys)
        return block[kept]

    def __neg__(self) -> Matrix:
        return self * -1

    def __mul__(self, number: complex) -> Matrix:
        if not isinstance(number, numbers.Complex):
            raise TypeError("a hotlu.Matrix can be scaled by a number, or multiplied by @")
        if not np.isfinite(factor := self._form.factor * complex(number)):
            raise ValueError(f"a matrix cannot be scaled by {factor}")
        if np.iscomplexobj(number) and not self._is_complex:
            return as_matrix(self._workspace, "a", self, True) * number
        return self._view(factor=factor)

    __rmul__ = __mul__

    def __truediv__(self, number: complex) -> Matrix:
        return self * (1 / number)

    def __add__(self, other: Any) -> Matrix:
        a, b = self._with(other)
        if a.shape != b.shape:
            raise ValueError(f"matrices of shapes {a.shape} and {b.shape} cannot be added")
        return store(self._workspace, [a._term(), b._term()], a.shape, a._is_complex)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Matrix:
        a, b = self._with(other)
        return a + -b

    def __rsub__(self, other: Any) -> Matrix:
        return (-self).__add__(other)

    def __matmul__(self, other: Any) -> Any:
        if not is_in_memory(other):
            return _product(*self._with(other))
        operand = sliced("b", other)
        _require_fit(self.shape, operand.shape)
        x = operand.whole()
        if x.size == 0:
            return np.empty((self.shape[0], 0), np.result_type(self.dtype, x))
        if operand.is_complex and not self._is_complex:
            c = joined(self @ np.hstack([x.real, x.imag]))
        else:
            c = np.asarray(_product(*self._with(x)))
        return c[:, 0] if operand.is_vector else c

    def __rmatmul__(self, other: Any) -> Any:
        if not is_in_memory(other):
            return _product(*self._with(other)[::-1])
        x = np.asanyarray(other)
        _require_fit(x.shape if x.ndim == 2 else (1, x.size), self.shape)
        return (self.T @ x.T).T

    @property
    def _is_complex(self) -> bool:
        return self._stored.is_complex

    def _view(self, **changes: Any) -> Matrix:
        return Matrix(self._workspace, self._stored, replace(self._form, **changes))

    def _term(self) -> Fields:
        return {"object": self._stored.name, **self._form.fields()}

    def _sliced(self) -> Sliced:
        return Sliced(self.shape, self._is_complex, lambda part: self[:, part])

    def _with(self, other: Any) -> tuple[Matrix, Matrix]:
        """Both in the job, and of one type."""
        b = as_matrix(self._workspace, "b", other, self._is_complex)
        return as_matrix(self._workspace, "a", self, b._is_complex), b

    def _read(self, rows: range, cols: range) -> Array:
        block = np.empty((len(rows), len(cols)), self.dtype, order="F")
        if block.size == 0:
            return block
        top, bottom = sorted((rows[0], rows[-1]))
        height = bottom - top + 1
        if height > _ENTRIES_PER_READ:
            half = len(rows) // 2
            return np.vstack([self._read(rows[:half], cols), self._read(rows[half:], cols)])
        count = max(1, _ENTRIES_PER_READ // (height * abs(cols.step)))
        for first in range(0, len(cols), count):
            some = cols[first:first + count]
            left, right = sorted((some[0], some[-1]))
            request = {"do": "read", "a": self._stored.name, "complex": self._is_complex,
                       "row": top, "col": left, "rows": height, "cols": right - left + 1}
            entries, _ = self._workspace.client.fetch(request, (height, right - left + 1),
                                                      self.dtype)
            block[:, first:first + count] = entries[::rows.step, ::cols.step]
        return block


def is_in_memory(given: object) -> bool:
    """Whether the results for this operand are arrays, and not matrices in the job."""
    return isinstance(given, (np.ndarray, list, tuple)) or hasattr(given, "iloc")


def joined(parts: Array) -> Array:
    """The complex matrix whose real and imaginary parts stand side by side."""
    real, imaginary = np.hsplit(parts, 2)
    return np.asarray(real + 1j * imaginary)


def store(workspace: Workspace, terms: Sequence[Fields], shape: Sequence[int], is_complex: bool,
          inner: int | None = None) -> Matrix:
    """The sum of the terms, or with `inner`, their product."""
    rows, cols = shape
    if rows == 0 or cols == 0:
        raise ValueError(f"a matrix in a session must not be empty, but has shape {rows, cols}")
    handle = Handle(workspace.client)
    request = {"terms": [{**Form().fields(), **term} for term in terms], "rows": rows,
               "cols": cols, "complex": is_complex, "handle": handle.number}
    if inner is None:
        workspace.client.call({"do": "add", **request})
    else:
        workspace.compute({"do": "multiply", "inner": inner, **request}, lambda steps: steps)
    return Matrix(workspace, Stored(handle, handle.name, (rows, cols), is_complex))


def as_matrix(workspace: Workspace, name: str, given: Any, is_complex: bool = False) -> Matrix:
    """Puts any operand into the job. It becomes complex if `is_complex`."""
    if isinstance(given, Matrix):
        if given._workspace is workspace and (given._is_complex or not is_complex):
            return given
        given = given._sliced()
    if is_path(given):
        term = workspace.file_term(given)
        return store(workspace, [term], term["shape"], is_complex or term["complex"])
    operand = given if isinstance(given, Sliced) else sliced(name, given)
    is_complex = is_complex or operand.is_complex
    if 0 in operand.shape:
        raise ValueError(f"{name} must not be empty, but has shape {operand.shape}")
    if is_sparse(given) and not operand.is_vector:
        from scipy import sparse
        with workspace.client.new_file(".npz") as path:
            sparse.save_npz(path, given.tocsc().astype(workspace.dtype(operand.is_complex)), False)
            return store(workspace, [{"file": {"path": as_bytes(path), "name": name}}],
                         operand.shape, is_complex)
    with workspace.sliced_term(name, operand, is_complex, given) as term:
        return store(workspace, [term], operand.shape, is_complex)


def _product(a: Matrix, b: Matrix) -> Matrix:
    _require_fit(a.shape, b.shape)
    return store(a._workspace, [a._term(), b._term()], (a.shape[0], b.shape[1]), a._is_complex,
                 a.shape[1])


def _require_fit(a: Sequence[int], b: Sequence[int]) -> None:
    if a[1] != b[0]:
        raise ValueError(f"a has {a[1]} columns, but b has {b[0]} rows")


def _range_of(key: Any, size: int) -> range:
    if isinstance(key, slice):
        return range(size)[key]
    if isinstance(key, bool) or not isinstance(key, numbers.Integral):
        raise IndexError(f"a hotlu.Matrix takes integers and slices, not {type(key).__name__}")
    if not -size <= (index := operator.index(key)) < size:
        raise IndexError(f"index {index} is out of bounds for an axis of size {size}")
    return range(index % size, index % size + 1)
