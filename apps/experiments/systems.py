"""Linear systems, and a check of their answers that shares no code with hotlu."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

RESIDUAL_THRESHOLD = 16


@dataclass(frozen=True)
class System:
    a: Array
    b: Array  # Two-dimensional, even with one column.

    def scaled_residual(self, x: Array) -> float:
        """HPL's measure, for the worst column. Infinite if x is no answer at all."""
        if x.size != self.b.size or not np.isfinite(x).all():
            return float("inf")
        x = x.reshape(self.b.shape)
        norm_a = np.abs(self.a).sum(axis=1).max()
        scale = norm_a * np.abs(x).max(axis=0) + np.abs(self.b).max(axis=0)
        return float((np.abs(self._remainder(x)).max(axis=0) / scale).max() * 2**53 / len(x))

    def lapack_answer(self) -> Array:
        return np.linalg.solve(self.a, self.b)

    def refined(self, x: Array) -> Array:
        """A real x, corrected by a residual in extended precision: the reference for errors."""
        remainder = self._remainder(x.astype(np.longdouble)).astype(np.float64)
        corrected: Array = x + np.linalg.solve(self.a, remainder)
        return corrected

    def _remainder(self, x: Array) -> Array:
        # einsum does not use the BLAS, whose threads would go on spinning beside the jobs.
        remainder: Array = self.b - np.einsum("ij,jk->ik", self.a, x)
        return remainder


def relative_error(x: Array, truth: Array) -> float:
    return float(np.abs(x.reshape(truth.shape) - truth).max() / np.abs(truth).max())


def hpl_system(n: int) -> System:
    """HPL's own [A|b]: X(k+1) = m X(k) + 1 mod 2^64 from X(0) = 100, column by column."""
    powers = np.full(n * (n + 1) + 1, 6364136223846793005, dtype=np.uint64)
    powers[0] = 1
    np.cumprod(powers, out=powers)
    # X(k) = m^k X(0) + (1 + m + ... + m^(k-1))
    states = powers[1:] * np.uint64(100) + np.cumsum(powers[:-1])
    augmented = (0.5 - states.astype(np.float64) * 2.0**-64).reshape(n + 1, n).T
    return System(augmented[:, :n], augmented[:, n:])


def random_system(n: int, right_hand_sides: int, is_complex: bool, seed: int) -> System:
    generator = np.random.default_rng(seed)
    shape = (n, n + right_hand_sides)
    augmented: Array = generator.uniform(-1, 1, shape)
    if is_complex:
        augmented = augmented + 1j * generator.uniform(-1, 1, shape)
    return System(augmented[:, :n], augmented[:, n:])
