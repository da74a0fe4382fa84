"""numpy.linalg's solve and lstsq, each as a job."""

from __future__ import annotations

import warnings
from typing import Any, Literal, overload

import numpy as np

from ._errors import HotluWarning, Report
from ._job import run_job
from ._labels import differ, labels_of
from ._operand import Array, Matrix, Operand
from ._options import check_keywords


@overload
def solve(a: Matrix, b: Matrix, *, assume_a: str = "gen", return_report: Literal[False] = False,
          **options: Any) -> Array:
    ...


@overload
def solve(a: Matrix, b: Matrix, *, assume_a: str = "gen", return_report: Literal[True],
          **options: Any) -> tuple[Array, Report]:
    ...


def solve(a: Matrix, b: Matrix, *, assume_a: str = "gen", return_report: bool = False,
          **options: Any) -> Array | tuple[Array, Report]:
    """Solves a @ x = b, as numpy.linalg.solve does for one matrix.

    `a` and `b` are arrays, or paths of files that `hotlu solve` reads. A path or a memory-mapped
    .npy file is not copied. Other arrays are written into the folder `scratch`.

    The other options are the command's, such as grid=(2, 3), checksums=2, hosts=["a", "b"],
    verify=True and fail=["kill:rank=1,step=3"]. With return_report=True the result is (x, report),
    and report["failures"] tells the cause and the host of each rank that was lost.

    With assume_a="pos", `a` is Hermitian and positive definite, and is given by its lower triangle.

    Raises numpy.linalg.LinAlgError if `a` is singular, ValueError for bad input, and JobError if
    the job fails in another way.
    """
    check_keywords("solve", options)
    if assume_a not in ("gen", "general", "pos", "positive definite"):
        raise ValueError(f"assume_a must be 'gen' or 'pos', not {assume_a!r}")
    if assume_a.startswith("pos"):
        options["positive_definite"] = True
    matrix, sides = Operand("a", a), Operand("b", b)
    _check_shapes(matrix.shape, sides.shape)
    if differ(labels_of(a).rows, labels_of(b).rows):
        warnings.warn("the rows of a and b have different labels, and are matched by position, as "
                      "in numpy.linalg.solve; b.loc[a.index] matches them by label",
                      HotluWarning, stacklevel=2)
    x: Array
    report: Report
    if sides.array is not None and sides.array.size == 0 and matrix.array is not None:
        x, report = np.empty(sides.array.shape, np.result_type(matrix.array, sides.array)), {}
    else:
        x, report = run_job("solve", [matrix, sides], options, lambda steps: 1 - (1 - steps) ** 3)
        if sides.is_vector:
            x = x[:, 0]
    x = x.astype(_result_type(x, matrix, sides), copy=False)
    return (x, report) if return_report else x


@overload
def lstsq(a: Matrix, b: Matrix, ridge: float = 0, *, return_report: Literal[False] = False,
          **options: Any) -> Array:
    ...


@overload
def lstsq(a: Matrix, b: Matrix, ridge: float = 0, *, return_report: Literal[True],
          **options: Any) -> tuple[Array, Report]:
    ...


def lstsq(a: Matrix, b: Matrix, ridge: float = 0, *, return_report: bool = False,
          **options: Any) -> Array | tuple[Array, Report]:
    """The shortest x that minimizes |a @ x - b|**2 + ridge * |x|**2.

    Operands and options are as for `solve`. report["residual_norm"] is |a @ x - b|. Raises
    numpy.linalg.LinAlgError if `a` does not have full rank and there is no ridge.
    """
    check_keywords("lstsq", options)
    matrix, sides = Operand("a", a), Operand("b", b)
    if matrix.is_vector:
        raise ValueError(f"a must have two dimensions, but has shape {matrix.shape}")
    x, report = run_job("lstsq", [matrix, sides], {**options, "ridge": float(ridge)},
                        lambda steps: 1 - (1 - steps) ** 2)
    x = (x[:, 0] if sides.is_vector else x).astype(_result_type(x, matrix, sides), copy=False)
    return (x, report) if return_report else x


def _check_shapes(a: tuple[int, ...] | None, b: tuple[int, ...] | None) -> None:
    if a is not None and (len(a) != 2 or a[0] != a[1]):
        raise ValueError(f"a must be square, but has shape {a}")
    if a is not None and b is not None and a[0] != b[0]:
        raise ValueError(f"b must have a row for each row of a, but their shapes are {b} and {a}")


def _result_type(x: Array, *operands: Operand) -> str:
    """The dtype of X. As in numpy.linalg, it is single precision only if all operands are."""
    is_single = all(o.array is not None and o.array.dtype.char in "fF" for o in operands)
    if np.iscomplexobj(x):
        return "complex64" if is_single else "complex128"
    return "float32" if is_single else "float64"
