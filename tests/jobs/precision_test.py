"""--precision mixed against double, and --precision single against NumPy.

Usage: precision_test.py HOTLU [TEST_CLASS]
"""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import h5py
import numpy as np
import scipy.io

HOTLU = sys.argv.pop(1)
DATA = Path(os.environ.get("HOTLU_TEST_DATA", Path(__file__).resolve().parents[3] / "shared/data"))
KILL = "--grid 1x2 --nb 16 --fail kill:rank=1,step=2"


class Solves(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.random = np.random.default_rng(3)

    def matrix(self, rows, cols, is_complex=False):
        real = self.random.standard_normal((rows, cols))
        return real + 1j * self.random.standard_normal((rows, cols)) if is_complex else real

    def save(self, **arrays):
        for name, array in arrays.items():
            np.save(self.folder / name, array)

    def hotlu(self, line, output="x.npy"):
        """The ending, the report and X."""
        x, report = self.folder / output, self.folder / "report.json"
        x.unlink(missing_ok=True)
        report.unlink(missing_ok=True)
        ended = subprocess.run([HOTLU, *line.split(), "-o", x, "--report", report], timeout=120,
                               cwd=self.folder, capture_output=True, text=True)
        return (ended, json.loads(report.read_text()) if report.exists() else {},
                np.load(x) if x.exists() and x.suffix == ".npy" else None)

    def expect_as_double(self, line, more=""):
        """Returns the report of the mixed run."""
        ended, report, x = self.hotlu(f"solve {line}")
        mixed_end, mixed, mixed_x = self.hotlu(f"solve {line} --precision mixed {more}")
        self.assertEqual(mixed_end.returncode, ended.returncode, mixed_end.stderr)
        self.assertEqual(mixed.get("message"), report.get("message"))
        self.assertEqual("warning" in mixed, "warning" in report)
        self.assertEqual("fell back" in mixed_end.stdout or ended.returncode > 1,
                         mixed.get("fell_back", False) or ended.returncode > 1)
        if x is None:
            return mixed
        self.assertEqual((mixed["precision"], report["precision"]), ("mixed", "double"))
        self.assertLessEqual(mixed["backward_error"], max(2 * report["backward_error"], 5e-16))
        self.assertLess(abs(np.log2(mixed["error_bound"] / report["error_bound"])), 2)
        if "warning" not in report:
            # The extended residual leaves about this much of the bound.
            tolerance = max(report["error_bound"] / 100, 5e-16)
            self.assertLessEqual(np.abs(mixed_x - x).max(), tolerance * np.abs(x).max())
        return mixed


class Mixed(Solves):
    def test_conditions_from_1e2_to_1e14(self):
        n = 120
        for decades in range(2, 15, 2):
            is_complex = decades % 4 == 0
            u, v = (np.linalg.qr(self.matrix(n, n, is_complex))[0] for _ in range(2))
            a = u * np.logspace(0, -decades, n) @ v
            self.save(a=a, b=a @ self.matrix(n, 2, is_complex))
            with self.subTest(decades):
                report = self.expect_as_double("a.npy b.npy", KILL if decades < 10 else "")
                self.assertEqual(report["fell_back"], decades > 6)

    def test_a_fallback_is_refined_even_under_no_refine(self):
        u, v = (np.linalg.qr(self.matrix(120, 120))[0] for _ in range(2))
        self.save(a=u * np.logspace(0, -11, 120) @ v, b=self.matrix(120, 2))
        report = self.expect_as_double("a.npy b.npy", "--no-refine")
        self.assertTrue(report["fell_back"])
        self.assertGreater(report["refinements"], 0)

    def test_entries_far_beyond_the_range_of_single_precision(self):
        a, x = self.matrix(80, 80), self.matrix(80, 1)
        scales = 10.0 ** self.random.uniform(-100, 100, (80, 1))
        for number, (matrix, answer) in enumerate([
                (a * 1e200, x), (a * 1e-200 * (1 + 1j), x), (a * scales, x * 1e150),
                (a * scales ** 2, x), (a, x * 1e-250)]):
            self.save(a=matrix, b=matrix @ answer)
            with self.subTest(number):
                self.assertFalse(self.expect_as_double("a.npy b.npy", KILL)["fell_back"])

    def test_a_singular_matrix_is_found_out_whatever_b_is(self):
        a = self.random.integers(-9, 9, (60, 60)).astype(float)
        a[:, 40] = a[:, 7] + a[:, 9]
        wilkinson = np.eye(150) - np.tril(np.ones((150, 150)), -1)
        wilkinson[:, -1] = 1
        self.save(a=a, twice=np.vstack([a[:59], a[:1]]), wilkinson=wilkinson)
        for name in ["a", "twice", "wilkinson"]:
            with self.subTest(name):
                self.assertTrue(self.expect_as_double(f"{name}.npy")["fell_back"])

    def test_text_and_many_sides_through_a_kill_in_the_solve(self):
        np.savetxt(self.folder / "a.txt", self.matrix(90, 90))
        self.save(b=self.matrix(90, 40))
        _, report, x = self.hotlu("solve a.txt b.npy --precision mixed --grid 2x2 --nb 8"
                                  " --spares 0 --fail kill:rank=1,phase=solve")
        self.assertEqual((report["fell_back"], len(report["failures"])), (False, 1))
        exact = np.linalg.solve(np.loadtxt(self.folder / "a.txt"), np.load(self.folder / "b.npy"))
        np.testing.assert_allclose(x, exact, rtol=0, atol=1e-12 * np.abs(exact).max())

    def test_thirty_failures(self):
        _, report, _ = self.hotlu("bench -n 600 --nb 16 --grid 2x3 --precision mixed"
                                  " --fail wipe:count=30")
        self.assertEqual((report["fell_back"], report["refactored"], len(report["failures"])),
                         (False, False, 30))
        self.assertLess(report["residual"], 0.01)


@unittest.skipUnless(DATA.is_dir(), "there is no test data")
class Public(Solves):
    def test_matrices(self):
        for path in sorted((DATA / "matrices").glob("*.mtx")):
            with self.subTest(path.name):
                self.expect_as_double(str(path))

    def test_hard_cases(self):
        for b in sorted((DATA / "cases").glob("*_b.*")):
            (a,) = b.parent.glob(b.name.split("_")[0] + ".*")
            with self.subTest(a.name):
                self.expect_as_double(f"{a} {b}")


class Single(Solves):
    def test_x_is_single_and_right_to_its_last_digits_through_a_kill(self):
        for dtype in [np.float32, np.complex64]:
            a, b = (self.matrix(100, cols, dtype is np.complex64).astype(dtype)
                    for cols in (100, 3))
            self.save(a=a, b=b)
            _, report, x = self.hotlu(f"solve a.npy b.npy --precision single {KILL}")
            self.assertEqual((x.dtype, report["refactored"]), (dtype, False))
            exact = np.linalg.solve(a.astype(complex), b)
            self.assertLess(np.abs(x - exact).max(), 2e-7 * np.abs(exact).max())
            self.assertGreater(report["residual"], 1e-5)  # It is by single's epsilon.
            self.assertLess(report["residual"], 0.1)

    def test_each_format_holds_the_same_bits(self):
        def from_hdf5(path):
            with h5py.File(path) as file:
                return file["X"][()]

        for is_complex in [False, True]:
            self.save(a=self.matrix(5, 5, is_complex))
            x = self.hotlu("solve a.npy a.npy --precision single --no-refine --checksums 0")[2]
            for name, read in [("x.mat", lambda path: scipy.io.loadmat(path)["X"]),
                               ("x.h5", from_hdf5),
                               ("x.mtx", lambda path: scipy.io.mmread(path).astype(x.dtype))]:
                self.hotlu("solve a.npy a.npy --precision single --no-refine --checksums 0", name)
                found = read(self.folder / name)
                self.assertEqual(found.dtype, x.dtype)
                np.testing.assert_array_equal(found, x)

    def test_a_kill_does_not_cost_a_large_matrix_a_second_factorization(self):
        _, report, _ = self.hotlu("bench -n 2000 --precision single --grid 1x2"
                                  " --fail kill:rank=0,step=3")
        self.assertEqual((report["status"], report["refactored"]), ("solved", False))

    def test_bad_input_is_named(self):
        self.save(a=np.diag([1, 1e200]))
        for line, cause in [("solve a.npy --precision single", "row 2, column 2 is too large"),
                            ("solve a.npy --precision half", "double, mixed or single")]:
            ended = self.hotlu(line)[0]
            self.assertEqual(ended.returncode, 2)
            self.assertIn(cause, ended.stderr)


if __name__ == "__main__":
    unittest.main()
