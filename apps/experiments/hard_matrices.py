"""Matrices on which a check of arithmetic could mistake rounding for an error."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from apps.experiments.systems import Array

# A Kind makes a hard matrix from a matrix of the same shape with entries uniform in (-1, 1).
Kind = Callable[[Generator, Array], Array]


def _graded(generator: Generator, plain: Array) -> Array:
    rows, cols = (np.linspace(0, 1, size) for size in plain.shape)
    graded: Array = plain * 10**(-generator.uniform(2, 15) * np.add.outer(rows, cols))
    return graded


def _of_low_rank(generator: Generator, plain: Array) -> Array:
    rank = generator.integers(1, min(plain.shape) + 1)
    # einsum does not use the BLAS, whose threads would go on spinning beside the jobs.
    product: Array = np.einsum("ij,jk->ik", plain[:, :rank], plain[:rank]) / rank
    return product


def _ill_conditioned(generator: Generator, plain: Array) -> Array:
    noise = 10**generator.uniform(-17, -5) * generator.uniform(-1, 1, plain.shape)
    matrix: Array = _of_low_rank(generator, plain) + noise
    return matrix


def _singular(generator: Generator, plain: Array) -> Array:
    """An exactly singular matrix: its entries are multiples of 1/2, and one row comes twice."""
    matrix: Array = np.round(2 * plain) / 2
    matrix[generator.integers(len(matrix))] = matrix[0]
    return matrix


def _wilkinson(_: Generator, plain: Array) -> Array:
    """Wilkinson's matrix, whose last column doubles in every step of partial pivoting."""
    rows, cols = plain.shape
    matrix: Array = (np.eye(rows, cols) - np.tri(rows, cols, k=-1)).astype(plain.dtype)
    matrix[:, -1] = 1
    return matrix


def _hilbert(_: Generator, plain: Array) -> Array:
    matrix: Array = 1 / (1 + np.add.outer(*map(np.arange, plain.shape))).astype(plain.dtype)
    return matrix


def _sparse(generator: Generator, plain: Array) -> Array:
    rows, cols = plain.shape
    matrix: Array = plain * (np.eye(rows, cols) + (generator.random(plain.shape) < 0.03)) / 2
    return matrix


def _wild(generator: Generator, plain: Array) -> Array:
    """Entries of wildly different sizes, which no scaling of rows and columns evens out."""
    matrix: Array = plain * 10**generator.uniform(-generator.choice([10, 40, 300]), 0, plain.shape)
    return matrix


KINDS: dict[str, Kind] = {
    "uniform": lambda _, plain: plain, "positive": lambda _, plain: (plain + 1) / 2,
    "graded": _graded, "low rank": _of_low_rank, "ill-conditioned": _ill_conditioned,
    "singular": _singular, "Wilkinson": _wilkinson, "Hilbert": _hilbert, "sparse": _sparse,
    "wild": _wild}
SCALINGS = ("none", "rows", "columns", "both", "near overflow", "near underflow")


def scaled(generator: Generator, matrix: Array, scaling: str, decades: int) -> Array:
    """Rows and columns are scaled by up to `decades` each, and so entries by up to twice that."""
    def factors(size: int, wanted: bool) -> Array:
        powers: Array = 10**generator.uniform(-decades, decades, size) if wanted else np.ones(size)
        return powers

    # The ends of the range of double precision, or else of single.
    highest, lowest = (307.9, -312) if decades > 19 else (38.2, -41)
    whole = {"near overflow": 10**(highest - generator.uniform(0, 4)),
             "near underflow": 10**(lowest + generator.uniform(0, 12))}.get(scaling, 1)
    result: Array = (whole * matrix * factors(len(matrix), scaling in ("rows", "both"))[:, None]
                     * factors(matrix.shape[1], scaling in ("columns", "both")))
    return result
