"""Products of matrices, and a check of their results that shares no code with hotlu."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apps.experiments.systems import Array

PRODUCT_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Product:
    """C = alpha op(A) op(B) + beta C0. The arrays are as their files hold them."""

    a: Array
    b: Array
    transpose_a: bool = False
    transpose_b: bool = False
    alpha: float = 1
    c0: Array | None = None
    beta: float = 1

    def save(self, directory: Path) -> list[str]:
        """Writes the operands, and returns the arguments of hotlu that multiply them there."""
        np.save(directory / "a.npy", self.a)
        np.save(directory / "b.npy", self.b)
        arguments = ["multiply", "a.npy", "b.npy", *["--transpose-a"] * self.transpose_a,
                     *["--transpose-b"] * self.transpose_b,
                     *[f"--alpha={self.alpha!r}"] * (self.alpha != 1)]
        if self.c0 is not None:
            np.save(directory / "c0.npy", self.c0)
            arguments += ["--add", "c0.npy", *[f"--beta={self.beta!r}"] * (self.beta != 1)]
        return arguments

    def column_error(self, c: Array) -> float:
        """The relative error of the worst column, in the 2-norm. Infinite if c is no answer at all.

        In a short column the terms can cancel by chance, and no method is then accurate. So a
        column counts as no smaller than its terms are with random signs.
        """
        a = self.a.T if self.transpose_a else self.a
        b = self.b.T if self.transpose_b else self.b
        if c.shape != (len(a), b.shape[1]) or not np.isfinite(c).all():
            return float("inf")
        # einsum does not use the BLAS, whose threads would go on spinning beside the jobs.
        truth = self.alpha * np.einsum("ij,jk->ik", a, b)
        terms = self.alpha**2 * np.einsum("j,jk->k", _squared_norms(a), np.abs(b)**2)
        if self.c0 is not None:
            truth = truth + self.beta * self.c0
            terms += self.beta**2 * _squared_norms(self.c0)
        errors, sizes = _squared_norms(c - truth), np.maximum(_squared_norms(truth), terms)
        if errors[sizes == 0].any():
            return float("inf")
        return float(np.sqrt((errors[sizes > 0] / sizes[sizes > 0]).max(initial=0)))


def _squared_norms(matrix: Array) -> Array:
    norms: Array = (np.abs(matrix)**2).sum(axis=0)
    return norms


def random_matrix(generator: np.random.Generator, rows: int, cols: int,
                  is_complex: bool = False) -> Array:
    matrix: Array = generator.uniform(-1, 1, (rows, cols))
    if is_complex:
        matrix = matrix + 1j * generator.uniform(-1, 1, (rows, cols))
    return matrix


def spread_columns(generator: np.random.Generator, matrix: Array) -> Array:
    """The sizes of the columns come to span 16 decades, and one in ten is zero."""
    cols = matrix.shape[1]
    spread: Array = matrix * 10**generator.uniform(-8, 8, cols) * (generator.random(cols) > 0.1)
    return spread
