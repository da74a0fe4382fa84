"""What a chaos job computes: its command, its input files, and the check of its answer."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apps.experiments import systems
from apps.experiments.products import PRODUCT_TOLERANCE, Product, random_matrix, spread_columns
from apps.experiments.systems import RESIDUAL_THRESHOLD, Array

COMMANDS = ("bench", "solve", "multiply")
FURTHER_COMMANDS = ("cholesky", "lstsq")  # Drawn only if they are asked for.

Check = Callable[[Array], float]  # An answer's error, over the error that is allowed.


def error_of(path: Path, check: Check) -> float | None:
    """The error of the answer in a file; None if there is no file."""
    if not path.exists():
        return None
    try:
        return check(np.load(path))
    except (ValueError, EOFError, OSError):
        return math.inf


@dataclass(frozen=True)
class Solve:
    n: int
    right_hand_sides: int  # 0 is `hotlu bench`; others are `hotlu solve` on files.
    is_complex: bool

    def prepare(self, directory: Path, seed: int) -> tuple[list[str], Check]:
        """Writes the input, and returns the command's arguments and its check."""
        if self.right_hand_sides == 0:
            system, arguments = systems.hpl_system(self.n), ["bench", f"-n{self.n}"]
        else:
            system = systems.random_system(self.n, self.right_hand_sides, self.is_complex, seed)
            np.save(directory / "a.npy", system.a)
            np.save(directory / "b.npy", system.b)
            arguments = ["solve", "a.npy", "b.npy"]
        return arguments, lambda x: system.scaled_residual(x) / RESIDUAL_THRESHOLD


@dataclass(frozen=True)
class Multiply:
    rows: int  # Of C.
    cols: int
    depth: int
    is_complex: bool
    transpose_a: bool
    transpose_b: bool
    alpha: float
    beta: float | None  # None adds no C0.
    spread: str  # Which of the operands "a" and "b" have columns that span many decades.

    def product(self, seed: int) -> Product:
        generator = np.random.default_rng(seed)

        def matrix(name: str, rows: int, cols: int, transposed: bool = False) -> Array:
            if transposed:
                rows, cols = cols, rows
            plain = random_matrix(generator, rows, cols, self.is_complex)
            return spread_columns(generator, plain) if name in self.spread else plain

        return Product(matrix("a", self.rows, self.depth, self.transpose_a),
                       matrix("b", self.depth, self.cols, self.transpose_b),
                       self.transpose_a, self.transpose_b, self.alpha,
                       None if self.beta is None else matrix("c", self.rows, self.cols),
                       1 if self.beta is None else self.beta)

    def prepare(self, directory: Path, seed: int) -> tuple[list[str], Check]:
        product = self.product(seed)
        return product.save(directory), lambda c: product.column_error(c) / PRODUCT_TOLERANCE


@dataclass(frozen=True)
class Definite:
    n: int
    is_complex: bool

    def prepare(self, directory: Path, seed: int) -> tuple[list[str], Check]:
        drawn = systems.random_system(self.n, 2, self.is_complex, seed)
        system = systems.System(drawn.a @ drawn.a.conj().T + np.eye(self.n), drawn.b)
        np.save(directory / "a.npy", np.tril(system.a))
        np.save(directory / "b.npy", system.b)
        return (["solve", "a.npy", "b.npy", "--positive-definite"],
                lambda x: system.scaled_residual(x) / RESIDUAL_THRESHOLD)


@dataclass(frozen=True)
class LeastSquares:
    rows: int
    cols: int
    is_complex: bool
    ridge: float

    def prepare(self, directory: Path, seed: int) -> tuple[list[str], Check]:
        generator = np.random.default_rng(seed)
        a = random_matrix(generator, self.rows, self.cols, self.is_complex)
        b = random_matrix(generator, self.rows, 2, self.is_complex)
        np.save(directory / "a.npy", a)
        np.save(directory / "b.npy", b)
        u, s, vh = np.linalg.svd(a, full_matrices=False)
        expected = vh.conj().T @ ((s / (s * s + self.ridge))[:, None] * (u.conj().T @ b))
        allowed = 1e-13 * (s[0] / s[-1]) ** 2 * np.abs(expected).max()
        return (["lstsq", "a.npy", "b.npy", f"--ridge={self.ridge}"],
                lambda x: float(np.abs(x - expected).max() / allowed))


Work = Solve | Multiply | Definite | LeastSquares


def random_work(draw: random.Random, command: str, n: int) -> Work:
    """`n` is the order of a system, or the inner dimension of a product."""
    is_complex = command != "bench" and draw.random() < 0.3
    if command == "cholesky":
        return Definite(n, is_complex)
    if command == "lstsq":
        longer = n + draw.randint(n // 4, 2 * n)
        rows, cols = (n, longer) if draw.random() < 0.25 else (longer, n)
        return LeastSquares(rows, cols, is_complex, draw.choice([0, 0, 0.5]))
    if command != "multiply":
        return Solve(n, 0 if command == "bench" else draw.choice([1, 1, 3]), is_complex)

    def side() -> int:
        return draw.randint(1, 8) if draw.random() < 0.15 else draw.randint(9, 400)

    def factor() -> float:
        return draw.choices([1, -1, 0, round(draw.uniform(-9, 9), 3)], weights=[8, 2, 1, 8])[0]

    return Multiply(side(), side(), n, is_complex, draw.random() < 0.5, draw.random() < 0.5,
                    alpha=factor(), beta=factor() if draw.random() < 0.5 else None,
                    spread=draw.choice(["", "", "", "a", "b", "ab"]))
