"""numpy.matmul, as a job."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np

from ._errors import Report
from ._job import run_job
from ._labels import Labels, aligned, differ, labels_of
from ._operand import Array, Matrix, Operand, has_masked_entry
from ._options import check_keywords

_SCALARS = {"alpha", "beta"}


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

    A product of integers is exact, or raises ValueError. As with @, pandas' frames and series are
    aligned by their labels, and give a frame or a series.
    """
    check_keywords("matmul", options)
    options = {name: value for name, value in options.items() if value is not None}
    options.update({name: _as_number(name, options[name]) for name in _SCALARS & options.keys()})
    left, right = Operand("a", a), Operand("b", b)
    # As in NumPy, a vector is a row on the left and a column on the right, transposed or not.
    kept: Any = tuple(0 if factor.is_vector else slice(None) for factor in (left, right))
    on_a = labels_of(a, is_row=True, is_transposed=options.get("transpose_a", False))
    on_b = labels_of(b, is_transposed=options.get("transpose_b", False))
    labels = Labels(on_a.rows, on_b.columns)

    left, of_a = _as_factor(left, "transpose_a", (1, -1), options)
    right, of_b = _as_factor(right, "transpose_b", (-1, 1), options)
    if of_a is not None and of_b is not None and of_a.shape[1] != of_b.shape[0]:
        raise ValueError(f"a has {of_a.shape[1]} columns, but b has {of_b.shape[0]} rows")
    if of_b is not None and differ(on_a.columns, on_b.rows):
        of_b = aligned(of_b, 0, on_b.rows, on_a.columns, "the columns of a and the rows of b")
        right = Operand("b", of_b.T if "transpose_b" in options else of_b)
    arrays = [of_a, of_b]
    if "add" in options:
        options["add"], labels = _as_term(options["add"], labels, is_row=kept[0] == 0)
        arrays.append(options["add"].array)

    c: Array
    report: Report
    if of_a is not None and of_b is not None and 0 in (of_a.size, of_b.size):
        c, report = _empty_product(of_a, of_b, options), {}
    else:
        c, report = run_job("multiply", [left, right], options, lambda steps: steps)

    if any(isinstance(options.get(name), complex) for name in _SCALARS):
        c = c.astype(complex, copy=False)
    known = [array for array in arrays if array is not None]
    if len(known) == len(arrays):
        c = _in_numpys_type(c, known, is_plain=options.keys().isdisjoint(["alpha", "add"]))
    result = labels.select(c, kept)
    return (result, report) if return_report else result


def _as_number(name: str, given: Any) -> float | complex | str:
    """Converts to a number, but leaves text for the program to parse."""
    if isinstance(given, str):
        return given
    if np.ndim(given) != 0 or has_masked_entry(given):
        raise ValueError(f"{name} must be one number")
    return complex(given) if np.iscomplexobj(given) else float(given)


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


def _as_term(given: Matrix, product: Labels, is_row: bool) -> tuple[Operand, Labels]:
    """A term of the result's shape, in the order of the product, and the labels of their sum."""
    term, own = Operand("add", given), labels_of(given, is_row)
    if term.array is None:
        return term, product
    # A vector term regains the dimension that a vector factor removes from the product.
    array = np.expand_dims(term.array, 0 if is_row else 1) if term.is_vector else term.array
    for axis, what in enumerate(["rows", "columns"]):
        array = aligned(array, axis, own[axis], product[axis], f"the {what} of add and of a @ b")
    labels = Labels(*(own[axis] if product[axis] is None else product[axis] for axis in (0, 1)))
    return term if array is term.array else Operand("add", array), labels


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
    probes |= np.uint64(1)  # An even probe would lose the highest bits of an error.
    return np.array_equal(times(a, times(b, probes)), times(c, probes))
