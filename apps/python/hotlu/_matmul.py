"""numpy.matmul, as a job."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np

from ._errors import Report
from ._job import run_job
from ._operand import Array, Matrix, Operand


@overload
def matmul(a: Matrix, b: Matrix, *, return_report: Literal[False] = False, **options: Any) -> Array:
    ...


@overload
def matmul(a: Matrix, b: Matrix, *, return_report: Literal[True],
           **options: Any) -> tuple[Array, Report]:
    ...


def matmul(a: Matrix, b: Matrix, *, return_report: bool = False,
           **options: Any) -> Array | tuple[Array, Report]:
    """Computes a @ b, as numpy.matmul does for one matrix or vector on each side.

    Operands, options and errors are as for `solve`. With the further options of `hotlu multiply`
    the result is alpha * a @ b + beta * add, and transpose_a=True or transpose_b=True transposes an
    operand without a copy.

    A product of integers is exact, or raises ValueError.
    """
    options = {name: value for name, value in options.items() if value is not None}
    left, right = Operand("a", a), Operand("b", b)
    # As in NumPy, a vector is a row on the left and a column on the right, transposed or not.
    kept: Any = tuple(0 if factor.is_vector else slice(None) for factor in (left, right))
    left, of_a = _as_factor(left, "transpose_a", (1, -1), options)
    right, of_b = _as_factor(right, "transpose_b", (-1, 1), options)
    if of_a is not None and of_b is not None and of_a.shape[1] != of_b.shape[0]:
        raise ValueError(f"a has {of_a.shape[1]} columns, but b has {of_b.shape[0]} rows")
    arrays = [of_a, of_b]
    if "add" in options:
        options["add"] = _as_term(Operand("add", options["add"]), is_row=kept[0] == 0)
        arrays.append(options["add"].array)

    c: Array
    report: Report
    if of_a is not None and of_b is not None and 0 in (of_a.size, of_b.size):
        c, report = _empty_product(of_a, of_b, options), {}
    else:
        c, report = run_job("multiply", [left, right], options, lambda steps: steps)

    known = [array for array in arrays if array is not None]
    if len(known) == len(arrays):
        c = _in_numpys_type(c, known, is_plain=options.keys().isdisjoint(["alpha", "add"]))
    return (c[kept], report) if return_report else c[kept]


def _as_factor(operand: Operand, transpose: str, vector_shape: tuple[int, int],
               options: dict[str, Any]) -> tuple[Operand, Array | None]:
    """The operand in two dimensions, and the matrix that it stands for, if that is known here."""
    is_transposed = options.pop(transpose, False)
    if operand.array is not None and operand.is_vector:
        shape = [extent if extent == 1 else operand.array.size for extent in vector_shape]
        operand = Operand(operand.name, operand.array.reshape(shape))
    elif is_transposed:
        options[transpose] = True
        return operand, None if operand.array is None else operand.array.T
    return operand, operand.array


def _as_term(term: Operand, is_row: bool) -> Operand:
    """A term of the result's shape gets back the dimension that a vector factor takes away."""
    if term.array is None or not term.is_vector:
        return term
    return Operand(term.name, np.expand_dims(term.array, 0 if is_row else 1))


def _empty_product(a: Array, b: Array, options: dict[str, Any]) -> Array:
    c = np.zeros((a.shape[0], b.shape[1]), np.result_type(a, b, float))
    if "add" not in options:
        return c
    term = options["add"].array
    if term is None or term.shape != c.shape:
        raise ValueError(f"add must be an array of shape {c.shape}")
    return np.asarray(c + options.get("beta", 1) * term)


def _in_numpys_type(c: Array, operands: list[Array], is_plain: bool) -> Array:
    dtype = np.result_type(*(operand.dtype for operand in operands))
    if dtype.kind in "fc":
        return c.astype(np.result_type(dtype, "F") if np.iscomplexobj(c) else dtype, copy=False)
    if not is_plain:
        return c
    with np.errstate(invalid="ignore"):
        whole: Array = np.rint(c).astype(np.int64)
    if not _is_product(whole, operands[0], operands[1]):
        raise ValueError("these integers are too large for an exact product in double precision; "
                         "convert them to float")
    return whole.astype(dtype, copy=False)


def _is_product(c: Array, a: Array, b: Array) -> bool:
    """Freivalds's test, in the integers modulo 2**64, where nothing is rounded."""
    def times(matrix: Array, vectors: Array) -> Any:
        # Unlike @, this converts the matrix a piece at a time.
        return np.einsum("ij,jk->ik", matrix, vectors, dtype=np.uint64, casting="unsafe")

    probes = np.random.default_rng(0).integers(2**63, size=(c.shape[1], 2), dtype=np.uint64)
    probes |= np.uint64(1)  # An even one would lose the highest bits of an error.
    return np.array_equal(times(a, times(b, probes)), times(c, probes))
