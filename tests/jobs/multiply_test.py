"""hotlu multiply against NumPy, column by column, through failures.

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


class Scales(Product):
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
