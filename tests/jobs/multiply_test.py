"""hotlu multiply against NumPy, entry by entry, through failures.

Usage: multiply_test.py HOTLU [TEST_CLASS]
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path
from unittest import mock

import numpy as np

HOTLU = sys.argv.pop(1)
PHASES = ["encode", "panel", "broadcast", "swap", "update", "rebuild", "solve", "write"]


class Product(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.random = np.random.default_rng(7)

    def matrix(self, rows, cols, is_complex=False):
        real = self.random.standard_normal((rows, cols))
        return real + 1j * self.random.standard_normal((rows, cols)) if is_complex else real

    def hotlu(self, line, **arrays):
        for name, array in arrays.items():
            np.save(self.folder / name, array)
        return subprocess.run([HOTLU, "multiply", *line.split()], cwd=self.folder, timeout=120,
                              capture_output=True, text=True)

    def report(self):
        return json.loads((self.folder / "report.json").read_text())

    def expect(self, expected, line, lost=(), **arrays):
        ended = self.hotlu(f"{line} -o c.npy --report report.json", **arrays)
        self.assertEqual(ended.returncode, 0, ended.stderr)
        found = np.load(self.folder / "c.npy")
        self.assertEqual((found.shape, found.dtype), (expected.shape, expected.dtype))
        errors = np.abs(found - expected).max(axis=0)
        self.assertTrue((errors <= 1e-12 * np.abs(expected).max(axis=0)).all(), line)
        self.assertCountEqual([failure["rank"] for failure in self.report()["failures"]], lost)
        return ended


class Failures(Product):
    def test_each_phase_with_each_transposition_and_shape(self):
        shapes = itertools.cycle([(131, 97, 75), (3, 200, 90), (150, 110, 1)])
        forms = itertools.cycle(itertools.product([False, True], repeat=2))
        for phase, is_complex in itertools.product(PHASES, [False, True]):
            (m, k, n), (of_a, of_b) = next(shapes), next(forms)
            if is_complex and phase in PHASES[1::2]:
                next(forms)
            a, b, c0 = (self.matrix(*shape, is_complex) for shape in [(m, k), (k, n), (m, n)])
            line = ("a.npy b.npy --add c0.npy --alpha -1.5 --beta 0.25 --grid 2x2 --nb 16"
                    f" --spares 2 --fail kill:rank=0,step=3,phase={phase}"
                    + " --fail kill:rank=1,step=2" * (phase == "rebuild")
                    + " --transpose-a" * of_a + " --transpose-b" * of_b)
            with self.subTest(line):
                self.expect(-1.5 * a @ b + 0.25 * c0, line, [0, 1][:1 + (phase == "rebuild")],
                            a=a.T if of_a else a, b=b.T if of_b else b, c0=c0)

    def test_with_no_spare_and_with_a_halt_and_through_many_wipes(self):
        a, b = self.matrix(90, 300), self.matrix(300, 140)
        for options, lost in [("--spares 0 --fail kill:rank=1,step=4", [1]),
                              ("--recovery stop --fail kill:rank=0,step=4", [0]),
                              ("--checksums 2 --spares 0 --fail kill:rank=0,step=2"
                               " --fail kill:rank=2,step=9", [0, 2])]:
            with self.subTest(options):
                self.expect(a @ b, f"a.npy b.npy --grid 1x3 --nb 16 {options}", lost, a=a, b=b)
        ended = self.hotlu("a.npy b.npy --grid 1x3 --nb 8 --fail wipe:count=30 -o c.npy"
                           " --report report.json")
        self.assertEqual((ended.returncode, len(self.report()["failures"])), (0, 30), ended.stderr)
        np.testing.assert_allclose(np.load(self.folder / "c.npy"), a @ b, atol=1e-11, rtol=0)

    def test_deaths_together_are_survived_only_in_different_rows(self):
        a, b = self.matrix(120, 200), self.matrix(200, 130)
        line = "a.npy b.npy --grid 2x2 --nb 16 --spares 2 --fail kill:rank=0,step=5"
        self.expect(a @ b, f"{line} --fail kill:rank=3,step=5", [0, 3], a=a, b=b)
        ended = self.hotlu(f"{line} --fail kill:rank=2,step=5 -o lost.npy --report report.json")
        self.assertEqual((ended.returncode, self.report()["status"]), (4, "unrecoverable"))
        self.assertFalse((self.folder / "lost.npy").exists())

    def test_recovery_does_not_read_the_inputs(self):
        """They are gone by then, so the job gets as far as its check, and only that fails."""
        np.save(self.folder / "a", self.matrix(600, 600))
        line = (f"{HOTLU} multiply a.npy a.npy --grid 1x2 --nb 16 --events events"
                " --fail hang:rank=1,step=5")
        job = subprocess.Popen(line.split(), cwd=self.folder, stderr=subprocess.PIPE, text=True,
                               env=os.environ | {"HOTLU_HEARTBEAT_TIMEOUT": "2"})
        self.addCleanup(job.terminate)
        events = self.folder / "events"
        while job.poll() is None and not (events.exists() and '"step"' in events.read_text()):
            time.sleep(0.01)
        os.truncate(self.folder / "a.npy", 0)
        errors = job.communicate(timeout=60)[1]
        self.assertIn('"event":"rebuilt"', events.read_text())
        self.assertIn('"step":37,"steps":38', events.read_text())
        self.assertEqual(job.returncode, 2, errors)
        self.assertIn("a.npy", errors)


class Exact(Product):
    def expect_exactly(self, expected, line, lost, **arrays):
        self.expect(expected, line, lost, **arrays)
        np.testing.assert_array_equal(np.load(self.folder / "c.npy"), expected)

    def through_each_kill(self, rows, cols):
        """Small integers and zeros stand in one row with those of 40 bits."""
        a, b = self.random.integers(0, 2, (11, 16)), self.random.integers(-3, 4, (16, 26))
        b[:, ::3] <<= 40
        c0 = self.random.integers(0, 2, (11, 26))
        for rank, step in itertools.product(range(rows * (cols + 1)), range(4)):
            line = (f"a.npy b.npy --add c0.npy --grid {rows}x{cols} --nb 4"
                    f" --spares {(rank + step) % 3 > 0:d} --fail kill:rank={rank},step={step}")
            with self.subTest(line):
                self.expect_exactly((a @ b + c0).astype(float), line, [rank], a=a, b=b, c0=c0)

    def test_integers_through_a_kill_of_each_rank_at_each_step_on_1x3(self):
        self.through_each_kill(1, 3)

    def test_integers_through_a_kill_of_each_rank_at_each_step_on_2x2(self):
        self.through_each_kill(2, 2)

    def test_each_entry_is_within_its_own_bound(self):
        """So a probability stays positive, and a sum of zeros is zero."""
        a, b = (10.0 ** self.random.uniform(-30, 0, (40, 40)) * (self.random.random((40, 40)) < 0.2)
                for _ in range(2))
        truth = a.astype(np.longdouble) @ b.astype(np.longdouble)
        for options, lost in [
                ("--grid 1x3 --fail kill:rank=1,step=4", [1]),
                ("--grid 1x3 --spares 2 --fail kill:rank=1,step=4 --fail kill:rank=0,phase=solve",
                 [0, 1]),
                ("--grid 2x2 --spares 2 --fail kill:rank=0,step=5 --fail kill:rank=3,step=5",
                 [0, 3])]:
            with self.subTest(options):
                self.expect(a @ b, f"a.npy b.npy --nb 4 {options}", lost, a=a, b=b)
                errors = np.abs(np.load(self.folder / "c.npy") - truth)
                self.assertTrue((errors <= 40 * 2.0**-53 * truth).all())

    def test_a_death_while_the_result_is_stored_is_reported_after_the_last_step(self):
        a = self.matrix(20, 20)
        self.expect(a @ a, "a.npy a.npy --grid 1x2 --nb 4 --fail kill:rank=1,phase=solve", [1], a=a)
        self.assertEqual(self.report()["failures"][0]["step"], 5)


class Thin(Product):
    """Each is longer than a slab of the scaling and of the check."""

    def test_each_dimension_may_be_the_long_one(self):
        for m, k, n in [(2, 150000, 1), (150000, 3, 2), (1, 2, 150000)]:
            a, b, c0 = (self.random.integers(-9, 10, shape).astype(float)
                        for shape in [(m, k), (k, n), (m, n)])
            with self.subTest((m, k, n)):
                self.expect(a @ b + c0, "a.npy b.npy --add c0.npy --grid 2x2"
                            " --fail kill:rank=1,step=3", [1], a=a, b=b, c0=c0)

    def test_the_gram_matrix_of_a_tall_table_takes_few_steps(self):
        x = self.random.integers(1, 10, (140000, 3)).astype(float)
        np.savetxt(self.folder / "x.txt", x, fmt="%.1f")
        self.expect(x.T @ x, "x.txt x.txt --transpose-a --grid 1x2")
        self.assertGreater(self.report()["nb"], 4000)

    def test_the_last_slab_is_looked_at(self):
        a = np.ones((1, 70000))
        a[0, -1] = 1e300
        ended = self.hotlu("a.npy a.npy --transpose-b", a=a)
        self.assertEqual(ended.returncode, 1)
        self.assertIn("overflows", ended.stderr)


class Scales(Product):
    def test_alpha_may_bring_any_terms_into_range(self):
        small = np.array([[1.0, 3], [0, 2]])
        cases = [(1e200, 1e-200, 1e-200), (1e-200, 1e200, 1e-200), (1e-200, 1e200, 1e200),
                 (1e200, 1e200, 1e-200), (1e-200, 1e-200, 1e200), (1e-300, 1e-300, 1e300),
                 (1e200, 1e-200, 1e-200j), (1e300, np.array([[1e300], [1e-250]]), 1e-300),
                 (1e-300, np.array([[1e200], [1e-200]]), 1e200)]
        for number, (of_a, of_b, alpha) in enumerate(cases):
            a, b = small * of_a, small * of_b
            truth = (a.astype(np.longdouble) @ b.astype(np.longdouble) * alpha).astype(type(alpha))
            line = f"a.npy b.npy --alpha {alpha} --grid 1x2 --checksums {number % 2}"
            with self.subTest(line):
                self.expect(truth, line, a=a, b=b)
                np.testing.assert_allclose(np.load(self.folder / "c.npy"), truth, rtol=1e-15)

    def test_rows_of_any_size_keep_their_digits(self):
        a, b = self.matrix(9, 20) * np.logspace(-300, 300, 9)[:, None], self.matrix(20, 12)
        self.expect(a @ b, "a.npy b.npy --grid 1x2 --nb 4 --fail kill:rank=1,step=2", [1], a=a, b=b)
        errors = np.abs(np.load(self.folder / "c.npy") - a @ b)
        self.assertTrue((errors <= 1e-14 * (np.abs(a) @ np.abs(b))).all())

    def test_columns_of_any_size_keep_their_digits(self):
        sizes = 10.0 ** self.random.permutation(np.linspace(-8, 8, 96))
        sizes[::7] = 0
        extremes = 10.0 ** self.random.permutation(np.linspace(-300, 300, 96))
        a, b = self.matrix(70, 96), self.matrix(96, 96)
        pairs = [(a * sizes, b), (a, b * sizes), (a * sizes, np.eye(96)), (a * sizes, b * sizes),
                 (a * sizes * 1j, b * sizes), (a * extremes, np.eye(96)),
                 (a * extremes, b / extremes[:, None]), (0 * a, b)]
        for number, (left, right) in enumerate(pairs):
            spares = number % 2
            with self.subTest(number):
                self.expect(left @ right, f"a.npy b.npy --grid 1x3 --nb 8 --spares {spares}"
                            " --fail kill:rank=1,step=5", [1], a=left, b=right)

    def test_an_overflow_is_no_answer(self):
        ended = self.hotlu("a.npy a.npy -o c.npy", a=np.full((9, 9), 1e200))
        self.assertEqual(ended.returncode, 1)
        self.assertIn("overflows", ended.stderr)
        self.assertFalse((self.folder / "c.npy").exists())


class Inputs(Product):
    def test_the_smallest_shapes_on_more_ranks_than_entries(self):
        for m, k, n in [(1, 1, 1), (1, 50, 1), (40, 1, 30)]:
            a, b = self.matrix(m, k), self.matrix(k, n)
            self.expect(a @ b, "a.npy b.npy --grid 2x2", a=a, b=b)

    def test_a_lone_rank_with_no_lookahead_does_not_wait_for_its_heartbeat(self):
        a, b = self.matrix(9, 40), self.matrix(40, 9)
        with mock.patch.dict(os.environ, HOTLU_LOOKAHEAD="0", HOTLU_HEARTBEAT_TIMEOUT="100000"):
            self.expect(a @ b, "a.npy b.npy --grid 1x1 --checksums 0 --nb 4", a=a, b=b)

    def test_text_a_complex_factor_and_the_report(self):
        a, c0 = self.matrix(20, 7), self.matrix(7, 7)
        np.savetxt(self.folder / "a.csv", a, delimiter=",")
        ended = self.expect((1 - 2j) * a.T @ a + c0,
                            "a.csv a.csv --transpose-a --alpha 1-2i --add c0.npy --grid 2x2", c0=c0)
        self.assertIn("7 x 20 times 20 x 7, complex", ended.stdout)
        report = self.report()
        self.assertEqual([report[key] for key in ["n", "inner", "nrhs", "status"]],
                         [7, 20, 7, "solved"])
        self.assertLess(report["residual"], 1)

    def test_a_vector_on_the_left_is_a_row(self):
        v, b, w = self.matrix(5, 1)[:, 0], self.matrix(5, 3), self.matrix(3, 1)[:, 0]
        np.savetxt(self.folder / "v.txt", v)
        self.expect((v @ b + w)[None, :], "v.npy b.npy --add w.npy --grid 1x2", v=v, b=b, w=w)
        self.expect(np.array([[v @ v]]), "v.txt v.npy --grid 1x2")
        self.expect(np.outer(v, w), "v.npy w.npy --transpose-b --grid 1x2")
        ended = self.hotlu("column.npy b.npy", column=v[:, None])
        self.assertEqual(ended.returncode, 2)
        self.assertIn("5 x 1", ended.stderr)

    def test_bad_input_is_named(self):
        (self.folder / "headed.csv").write_text("0,1,2\n.5,.25,.1\n.3,.2,.7\n")
        (self.folder / "indexed.csv").write_text("0,.5,.25\n1,.3,.2\n2,.1,.4\n")
        np.savez(self.folder / "two", p=self.matrix(3, 4), q=self.matrix(4, 2))
        arrays = {"a": self.matrix(3, 4), "b": self.matrix(5, 6), "empty": np.zeros((4, 0)),
                  "nan": np.full((4, 2), np.nan)}
        for line, causes in [("a.npy b.npy", ["3 x 4", "5 x 6"]),
                             ("a.npy a.npy --transpose-b --add b.npy", ["3 x 3", "5 x 6"]),
                             ("a.npy b.npy --transpose-a", ["transposed, is 4 x 3"]),
                             ("a.npy empty.npy", ["empty"]), ("a.npy nan.npy", ["not finite"]),
                             ("a.npy", ["B is missing"]), ("a.npy b.npy --beta 2", ["--add"]),
                             ("a.npy b.npy --alpha 1+", ["--alpha"]),
                             ("headed.csv a.npy", ["counts the columns"]),
                             ("indexed.csv a.npy", ["counts the rows"]),
                             ("two.npz two.npz:q", ["more than one matrix"])]:
            with self.subTest(line):
                ended = self.hotlu(f"{line} -o c.npy", **arrays)
                self.assertEqual(ended.returncode, 2)
                for cause in causes:
                    self.assertIn(cause, ended.stderr)
        self.assertFalse((self.folder / "c.npy").exists())
        self.assertIn("also an input",
                      self.hotlu("a.npy a.npy --transpose-a --add b.npy -o b.npy").stderr)


if __name__ == "__main__":
    unittest.main()
