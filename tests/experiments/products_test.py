"""The products that the chaos campaign draws, and its check of their results."""

import argparse
import math
import random
import tempfile
import unittest
from pathlib import Path

import numpy as np

from apps.experiments.chaos_work import random_work
from apps.experiments.products import Product
from apps.experiments.systems import Array


def multiply(arguments: list[str], directory: Path) -> Array:
    """The product that `hotlu multiply` should compute from these arguments."""
    def load(name: str) -> Array:
        return np.load(directory / name)

    parser = argparse.ArgumentParser()
    parser.add_argument("command", choices=["multiply"])
    for name in ("a", "b", "--add"):
        parser.add_argument(name, type=load)
    for name in ("--transpose-a", "--transpose-b"):
        parser.add_argument(name, action="store_true")
    for name in ("--alpha", "--beta"):
        parser.add_argument(name, type=float, default=1)
    got = parser.parse_args(arguments)
    a, b = got.a.T if got.transpose_a else got.a, got.b.T if got.transpose_b else got.b
    c = got.alpha * a @ b
    return c if got.add is None else c + got.beta * got.add


class ProductTest(unittest.TestCase):
    def test_the_check_passes_what_the_arguments_ask_for_and_sees_a_small_error(self) -> None:
        directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        options = set()
        for seed in range(60):
            work = random_work(random.Random(seed), "multiply", 40)
            arguments, check = work.prepare(directory, seed)
            options |= {word.partition("=")[0] for word in arguments if word.startswith("--")}
            c = multiply(arguments, directory)
            self.assertLess(check(c), 0.01, work)
            column = seed % c.shape[1]
            c[0, column] += 1e-9 * np.linalg.norm(c[:, column]) or 1e-100
            self.assertGreater(check(c), 1, work)
        self.assertEqual(options, {"--transpose-a", "--transpose-b", "--alpha", "--add", "--beta"})

    def test_a_small_column_is_judged_by_its_own_size(self) -> None:
        product = Product(np.eye(2), np.array([[1e8, 1e-8, 0], [0, 0, 0]]))
        self.assertEqual(product.column_error(product.b), 0)
        self.assertAlmostEqual(product.column_error(product.b + [[0, 1e-10, 0]]), 0.01 * 2**0.5)
        self.assertEqual(product.column_error(product.b + [[0, 0, 1e-30]]), math.inf)

    def test_terms_that_cancel_raise_no_alarm(self) -> None:
        product = Product(np.array([[1.0, -1]]), np.ones((2, 1)))
        self.assertLess(product.column_error(np.array([[1e-16]])), 1e-15)

    def test_another_shape_or_a_nan_is_no_answer(self) -> None:
        product = Product(np.ones((3, 2)), np.ones((2, 1)))
        for c in (np.full(3, 2.0), np.full((1, 3), 2.0), np.full((3, 1), math.nan)):
            self.assertEqual(product.column_error(c), math.inf)
