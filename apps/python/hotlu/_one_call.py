"""numpy.linalg's slogdet and inv, each in a session of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._operand import Array
from ._options import check_keywords
from ._session import Session


def slogdet(a: Any, **options: Any) -> tuple[Any, float]:
    """The sign and the logarithm of the determinant, as from numpy.linalg.slogdet.

    A singular matrix gives (0, -inf). `a` is any operand of `Session.matrix`, and the options are
    those of `hotlu.solve`.
    """
    check_keywords("slogdet", options)
    if _is_empty(a):
        return tuple(np.linalg.slogdet(np.empty((0, 0), a.dtype)))  # type: ignore
    with Session(**options) as session:
        matrix = session.matrix(a)
        try:
            return session.lu_factor(matrix).slogdet()
        except np.linalg.LinAlgError:
            return matrix.dtype.type(0), -np.inf


def inv(a: Any, overwrite_a: bool = False, check_finite: bool = True, **options: Any) -> Array:
    """The inverse, as from scipy.linalg.inv. Raises numpy.linalg.LinAlgError if `a` is singular.

    Operands and options are as for `slogdet`. `a` is never overwritten, and always checked.
    """
    check_keywords("inv", options)
    if _is_empty(a):
        return np.linalg.inv(np.empty((0, 0), a.dtype))
    with Session(**options) as session:
        lu = session.lu_factor(a)
        inverse: Array = lu.solve(np.eye(lu.shape[0], dtype=np.int8))
    is_single = hasattr(a, "dtype") and np.dtype(a.dtype).char in "fF"
    return inverse.astype(a.dtype) if is_single else inverse


def _is_empty(a: object) -> bool:
    return isinstance(a, np.ndarray) and a.shape == (0, 0)
