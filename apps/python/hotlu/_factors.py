"""Factors that live in a session's job."""

from __future__ import annotations

import errno
import os
import tempfile
from pathlib import Path
from typing import Any, Literal, Union

import numpy as np

from ._client import Fields, Handle, as_bytes
from ._errors import Report
from ._matrix import Form, Matrix, as_matrix, is_in_memory, joined, store
from ._operand import Array
from ._sliced import Sliced, is_path, sliced
from ._workspace import warn

Trans = Union[Literal["N", "T", "H", "C"], Literal[0, 1, 2]]

_TRANSFORMS = {"N": 0, "T": 1, "H": 2, "C": 2, 0: 0, 1: 1, 2: 2}
_LARGEST_ERROR_OF_LOGDET = 1e-10
SAVED_MATRIX, SAVED_FACTORS = "A.npy", "factors"
METHODS = ["lu", "cholesky", "qr"]


class Factors:
    """The factors of a `Matrix`, from a session's `lu_factor`, `cho_factor`, `qr_factor` or `load`.

    They stay in the job, under checksums, until Python frees them. `a` is the matrix, and `report`
    the report of the factorization.
    """

    __module__ = "hotlu"

    def __init__(self, a: Matrix, handle: Handle, name: str, report: Report,
                 is_rough: bool) -> None:
        self.a = a
        self.report = report
        self._workspace = a._workspace
        self._handle = handle
        self._name = name
        self._is_rough = is_rough
        self._estimates: Report | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.a.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.a.dtype

    def __repr__(self) -> str:
        return repr(self.a).replace("Matrix", f"Factors by {self.report['method']},", 1)

    def __reduce__(self) -> Any:
        raise TypeError("hotlu.Factors cannot leave their session; use their save()")

    def solve(self, b: Any, trans: Trans = "N") -> Any:
        """Solves a @ x = b, or with trans "T" or 1, a.T @ x = b, or with "H" or 2, a.H @ x = b.

        x is refined and checked against `a`. For an array it is an array of the same shape, and for
        any other operand with two dimensions a `Matrix`. With QR's factors it is as from `lstsq`.
        """
        if isinstance(trans, (list, dict, set)) or trans not in _TRANSFORMS:
            raise ValueError(f"trans must be 'N', 'T', 'H', 0, 1 or 2, not {trans!r}")
        if is_path(b):
            is_vector = self._workspace.file_term(b)["vector"]
            b = as_matrix(self._workspace, "b", b)
            b = b[:, 0] if is_vector else b
        sides = b._sliced() if isinstance(b, Matrix) else sliced("b", b)
        if sides.shape[0] != self.shape[_TRANSFORMS[trans] != 0]:
            raise ValueError(f"b must have a row for each row of a, but their shapes are "
                             f"{np.shape(b)} and {self.shape}")
        if sides.is_vector or is_in_memory(b):
            x = self._solve(sides.whole(), _TRANSFORMS[trans])
            return x[:, 0] if sides.is_vector else x
        if sides.by_rows:
            sides = as_matrix(self._workspace, "b", sides)._sliced()
        return self._solve_into_job(sides, _TRANSFORMS[trans])

    def inv(self) -> Matrix:
        """The inverse of `a`, or from QR's factors its pseudoinverse, as a `Matrix`."""
        n = self.shape[0]
        return self._solve_into_job(
            Sliced((n, n), False, lambda part: np.eye(n, part.stop - part.start, -part.start)), 0)

    def slogdet(self) -> tuple[Any, float]:
        """The sign and the logarithm of the determinant, as from numpy.linalg.slogdet.

        Nothing refines a determinant. So if mixed precision or the replacement of a lost column may
        have cost it more than 1e-10, `a` is factored again, and `report["refactored"]` is true.
        """
        if self.report["method"] == "qr":
            raise ValueError("the factors by QR give no determinant")
        if self._is_rough and self._workspace.precision != "single":
            if not self._estimated()["logdet_error"] <= _LARGEST_ERROR_OF_LOGDET:
                again = factor(self.a, self.report["method"], mixes=False).report
                self.report = {**self.report, "refactored": True, "logdet": again["logdet"],
                               "det_sign": again["det_sign"]}
            self._is_rough = False
        sign = self.report["det_sign"]
        return (self.dtype.type(complex(*sign) if isinstance(sign, list) else sign),
                np.float64(self.report["logdet"]))  # type: ignore

    def rcond(self) -> float:
        """An estimate of 1 / (norm(a, 1) * norm(inv(a), 1)), as LAPACK's gecon gives."""
        return float(self._estimated()["rcond"])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the factors and `a` into a new or empty folder, for `Session.load`."""
        target = Path(os.path.realpath(folder))
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise FileExistsError(errno.EEXIST, "it exists, and is no empty folder", str(folder))
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".part", f".{target.name}.", target.parent) as temporary:
            (part := Path(temporary) / "saved").mkdir()
            request = self._request("save", folder=as_bytes(part / SAVED_FACTORS))
            self._workspace.client.call(request)
            self.a._sliced().save(part / SAVED_MATRIX, self.dtype)
            for path in (part / SAVED_MATRIX, part):
                _sync(path)
            part.rename(target)
        _sync(target.parent)

    def _request(self, what: str, **fields: Any) -> Fields:
        return {"do": what, "factors": self._name, **_fields_of(self.a, self.report["method"]),
                "ridge": self.report.get("ridge", 0), **fields}

    def _estimated(self) -> Report:
        if self._estimates is None:
            self._estimates = self._workspace.client.call(self._request("estimate"))["report"]
        return self._estimates

    def _solve_into_job(self, sides: Sliced, transform: int) -> Matrix:
        return as_matrix(self._workspace, "x", Sliced(
            (self.shape[transform == 0], sides.shape[1]), sides.is_complex or self.a._is_complex,
            lambda part: self._solve(sides.read(part), transform)))

    def _solve(self, b: Array, transform: int) -> Array:
        if np.iscomplexobj(b) and not self.a._is_complex:
            return joined(self._solve(np.hstack([b.real, b.imag]), transform))
        shape = self.shape[transform == 0], b.shape[1]
        if b.size == 0:
            return np.empty(shape, self.dtype)
        with self._workspace.sliced_term("b", sliced("b", b), self.a._is_complex) as term:
            x, answer = self._workspace.client.fetch(
                self._request("solve", b=term, cols=b.shape[1], transform=transform,
                              refine=self._workspace.refines), shape, self.dtype)
        self._workspace.note(answer)
        if self.report["method"] != "qr":  # There the job has judged the rank.
            self._warn_if_singular(answer["norm"], x, b)
        return x

    def _warn_if_singular(self, norm: float, x: Array, b: Array) -> None:
        """Only an x that has grown greatly is worth the estimate of the condition."""
        epsilon = float(np.finfo(self.dtype).eps)
        with np.errstate(all="ignore"):
            growth = norm * np.abs(x).max(axis=0) / np.abs(b.astype(x.dtype)).max(axis=0)
            has_grown = (growth > epsilon ** -0.75).any()
        if has_grown and self.rcond() < epsilon:
            warn(f"a is ill-conditioned (rcond = {self.rcond():.3g}), so x may not be accurate")


def _fields_of(a: Matrix, method: str) -> Fields:
    return {"rows": a.shape[0], "unknowns": a.shape[1], "complex": a._is_complex,
            "method": METHODS.index(method)}


def factor(a: Matrix, method: str, **fields: Any) -> Factors:
    if method != "qr" and a.shape[0] != a.shape[1]:
        raise ValueError(f"a must be square, but has shape {a.shape}")
    workspace = a._workspace
    if a._form != Form():
        a = store(workspace, [a._term()], a.shape, a._is_complex)
    handle = Handle(workspace.client)
    answer = workspace.compute({"do": "factor", "a": a._stored.name, "handle": handle.number,
                                **_fields_of(a, method), **fields},
                               lambda steps: 1 - (1 - steps) ** 3)
    return Factors(a, handle, handle.name, answer["report"], answer["rough"])


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
