"""hotlu.matmul against numpy.matmul."""

import contextlib
import io
import unittest
from fractions import Fraction

import numpy as np
from support import KILL, ONE_RANK, Case, random

import hotlu


class Products(Case):
    def check(self, a, b):
        self.assert_same(hotlu.matmul(a, b, **ONE_RANK), np.matmul(a, b))

    def test_shapes(self):
        cases = {
            "strided": (random(14, 5)[::2], random(3, 5).T),
            "vector on the left": (random(5), random(5, 3)),
            "vector on the right": (random(5, 5), random(5)),
            "two vectors": ([1.0, 2.0], [3.0, 4.0]),
            "outer": (random(4, 1), random(1, 3)),
        }
        for name, (a, b) in cases.items():
            with self.subTest(name):
                self.check(a, b)

    def test_types(self):
        for of_a, of_b in ["ff", "fF", "Dd", "bf", "bb", "ll"]:
            with self.subTest(a=of_a, b=of_b):
                self.check(random(6, 20, dtype=of_a), random(20, 4, dtype=of_b))
        self.check(random(6, 3) > 0, random(3, 4) > 0)

    def test_integers_are_exact_or_refused(self):
        self.check([[2**26 + 1, -1]], [[2**26 + 1], [3]])
        with self.assertRaisesRegex(ValueError, "too large"):
            hotlu.matmul([[2**30 + 1]], [[2**30 + 1]], **ONE_RANK)

    def test_empty_shapes_start_no_job(self):
        self.use_program("exit 5")
        self.check(np.ones((2, 0), "f"), np.ones((0, 3), "f"))
        self.check(np.ones((0, 2), int), np.ones(2, int))
        self.check(np.ones(0), np.ones(0, complex))
        self.assert_same(hotlu.matmul(np.ones((2, 0)), np.ones(0), add=[1, 2], beta=3),
                         np.array([3.0, 6.0]))

    def test_the_general_product_from_files_that_are_not_copied(self):
        a, b, c = random(5, 7), random(3, 5), random(7, 3)
        np.save("a.npy", a)
        np.savez("b.npz", b)
        arguments = self.spy()
        ours = hotlu.matmul(np.load("a.npy", mmap_mode="r"), "b.npz", transpose_a=True,
                            transpose_b=True, alpha=-2, add=c, beta=0.5, **ONE_RANK)
        self.assert_same(ours, -2 * a.T @ b.T + 0.5 * c)
        self.assertEqual(arguments()[1:3], [str(self.work / "a.npy"), str(self.work / "b.npz")])

    def test_keywords_settle_how_a_file_is_read(self):
        with open("a.csv", "w") as file:
            file.write("0,1,2\n7,4,1\n5,2,3\n")
        with self.assertWarnsRegex(hotlu.HotluWarning, "--header"):
            self.assertEqual(hotlu.matmul("a.csv", np.eye(3), **ONE_RANK).shape, (3, 3))
        ours = hotlu.matmul("a.csv", np.eye(2), header=True, labels=True, order="rows", **ONE_RANK)
        self.assertEqual(ours.tolist(), [[4, 1], [2, 3]])

    def test_alpha_and_beta_are_numbers_of_any_type(self):
        a, b, c = random(4, 3), random(3, 2), random(4, 2)
        for alpha, beta in [(1 + 2j, -1e-7j), (np.complex64(-2j), np.float32(0.1)), (2 + 0j, True),
                            (np.array(0.5), Fraction(1, 3))]:
            with self.subTest(alpha):
                self.assert_same(hotlu.matmul(a, b, alpha=alpha, add=c, beta=beta, **ONE_RANK),
                                 alpha * (a @ b) + (beta * c).astype(np.result_type(c, beta * 1.0)))
        self.assert_same(hotlu.matmul([[2]], [[3]], alpha=1j, **ONE_RANK), np.array([[6j]]))
        self.assert_same(hotlu.matmul(np.ones((1, 0), "f"), np.ones(0, "f"), alpha=1j),
                         np.zeros(1, "F"))
        for bad in [1, 2], np.ma.masked, complex("nan"):
            with self.subTest(bad), self.assertRaisesRegex(ValueError, "alpha"):
                hotlu.matmul(a, b, alpha=bad)

    def test_a_vector_is_added_to_a_vector(self):
        a, b, c = random(4), random(4, 3), random(3)
        self.assert_same(hotlu.matmul(a, b, add=c, transpose_a=True, transpose_b=False, **ONE_RANK),
                         a @ b + c)

    def test_through_a_kill(self):
        for dtype in float, int:
            a, b = random(70, 130, dtype=dtype), random(130, 90, dtype=dtype)
            with contextlib.redirect_stderr(io.StringIO()):
                c, report = hotlu.matmul(a, b, return_report=True, **KILL)
            self.assert_same(c, a @ b)
            self.assertEqual([failure["rank"] for failure in report["failures"]], [0])

    def test_bad_input(self):
        eye = np.eye(2)
        cases = [(eye, np.ones(3), "2 columns, but b has 3 rows"), (2.0, eye, "one matrix"),
                 (np.ones((2, 2, 2)), eye, "one matrix"), (eye, [1, np.nan], "finite")]
        for a, b, cause in cases:
            with self.subTest(cause), self.assertRaisesRegex(ValueError, cause):
                hotlu.matmul(a, b, **ONE_RANK)


if __name__ == "__main__":
    unittest.main()
