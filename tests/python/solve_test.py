"""hotlu.solve against numpy.linalg.solve."""

import contextlib
import io
import pickle
import tempfile
import unittest

import numpy as np
from support import KILL, ONE_RANK, Case, random

import hotlu


def hilbert(n):
    return 1 / (np.add.outer(np.arange(n), np.arange(n)) + 1)


class Answers(Case):
    def check(self, a, b, **options):
        self.assert_same(hotlu.solve(a, b, **options), np.linalg.solve(a, b))

    def test_the_default_layout(self):
        self.check(random(100, 100), random(100))

    def test_types(self):
        for of_a, of_b in ["ff", "fF", "fd", "Dd", "bf", ("i8", "?"), (">f8", ">f4")]:
            with self.subTest(a=of_a, b=of_b):
                self.check(random(9, 9, dtype=of_a), random(9, 2, dtype=of_b), **ONE_RANK)

    def test_precisions(self):
        a, b = random(60, 60), random(60)
        x, report = hotlu.solve(a, b, precision="mixed", return_report=True, **ONE_RANK)
        self.assert_same(x, np.linalg.solve(a, b))
        self.assertEqual((report["precision"], report["fell_back"]), ("mixed", False))
        rough = hotlu.solve(a, b, precision="single", **ONE_RANK)
        self.assertTrue(0 < np.abs(rough - x).max() < 1e-3 * np.abs(x).max())

    def test_saved_factors_and_the_transpose(self):
        a, b = random(60, 60), random(60)
        folder = self.enterContext(tempfile.TemporaryDirectory())
        self.check(a, b, save_factors=folder, nb=16, **ONE_RANK)
        x, report = hotlu.solve(a, b, factors=folder, transpose=True, return_report=True)
        self.assert_same(x, np.linalg.solve(a.T, b))
        self.assertEqual(report["resumed_from"], 4)
        np.testing.assert_allclose([report["det_sign"], report["logdet"]], np.linalg.slogdet(a))

    def test_verifying(self):
        a, b = random(64, 64), random(64)
        flip = {"grid": (1, 2), "nb": 8, "fail": "flip:rank=1,step=2"}
        x, report = hotlu.solve(a, b, return_report=True, quiet=True, **flip)
        self.assert_same(x, np.linalg.solve(a, b))
        self.assertEqual([(lost["rank"], lost["cause"]) for lost in report["failures"]],
                         [(1, "corrupt")])
        self.assertFalse(hotlu.solve(a, b, verify=False, return_report=True)[1]["verify"])
        with self.assertRaisesRegex(hotlu.JobError, r"\Aunrecoverable: .*rank 1") as caught:
            hotlu.solve(a, b, verify=True, checksums=0, **flip)
        self.assertTrue(caught.exception.report["failures"][0]["finding"])

    def test_shapes_and_layouts(self):
        cases = {
            "lists": ([[1, 2], [3, 5]], (1, 2)),
            "one column": (random(5, 5), random(5, 1)),
            "one row": ([[4.0]], [[1.0, 2.0, 3.0]]),
            "strided": (random(20, 30)[::2, ::-3], random(3, 10).T),
        }
        for name, (a, b) in cases.items():
            with self.subTest(name):
                self.check(a, b, **ONE_RANK)

    def test_empty_shapes_start_no_job(self):
        self.use_program("exit 5")
        self.check(np.ones((0, 0), "f"), np.ones(0, "f"))
        self.check(np.ones((0, 0), int), np.ones((0, 3), complex))
        self.check(np.eye(3), np.ones((3, 0)))

    def test_a_kill_is_survived_told_and_reported(self):
        for dtype in float, complex:
            a, b = random(150, 150, dtype=dtype), random(150, 3)
            with contextlib.redirect_stderr(io.StringIO()) as told:
                x, report = hotlu.solve(a, b, return_report=True, **KILL)
            self.assert_same(x, np.linalg.solve(a, b))
            self.assertEqual([failure["rank"] for failure in report["failures"]], [0])
            self.assertEqual((report["grid"], report["nb"]), ([1, 2], 16))
            self.assertRegex(told.getvalue(), r"\Ahotlu: rank 0 was lost[^\r]*\Z")


class Errors(Case):
    def test_singular(self):
        with self.assertRaisesRegex(np.linalg.LinAlgError, r"\Athe matrix is singular"):
            hotlu.solve(np.ones((3, 3)), np.ones(3), **ONE_RANK)

    def test_bad_input(self):
        eye, ones = np.eye(2), np.ones(2)
        cases = [
            (np.ones((2, 3)), ones, "square"),
            (ones, ones, "square"),
            (np.ones((3, 2, 2)), ones, "one matrix"),
            (eye, 1.0, "one matrix"),
            (eye, np.ones(3), "a row for each"),
            (eye, np.ones((1, 2)), "a row for each"),
            (eye, ["1", "2"], "numbers"),
            (eye, None, "numbers"),
            ([[1, np.nan], [0, 1]], ones, r"\Aa: .*not finite"),
            (eye, [1, np.inf], r"\Ab: .*not finite"),
            ("missing.npy", ones, "missing.npy"),
        ]
        for a, b, cause in cases:
            with self.subTest(cause), self.assertRaisesRegex(ValueError, cause):
                hotlu.solve(a, b, **ONE_RANK)

    def test_too_many_deaths(self):
        kills = [f"kill:rank={rank},step=2" for rank in range(2)]
        with self.assertRaisesRegex(hotlu.JobError, r"\Aunrecoverable: rank.* lost") as caught:
            hotlu.solve(random(64, 64), random(64), grid=(1, 2), nb=8, spares=0, fail=kills)
        error = pickle.loads(pickle.dumps(caught.exception))
        self.assertEqual((error.status, error.report["status"]), ("unrecoverable",) * 2)

    def test_a_refusal(self):
        with self.assertRaisesRegex(hotlu.JobError, r"\Arefused: .*no/trace.json"):
            hotlu.solve([[1]], [1], trace="no/trace.json")

    def test_warnings_name_the_callers_line(self):
        with self.assertWarnsRegex(hotlu.HotluWarning, r"\AX may have no correct digits") as caught:
            hotlu.solve(hilbert(12), np.ones(12), **ONE_RANK)
        self.assertEqual([warning.filename for warning in caught.warnings], [__file__])

    def test_a_nearly_singular_matrix_warns_though_x_has_some_digits(self):
        self.use_program('for word; do case $word in --output=*) cp x.npy "${word#*=}";; esac; done'
                         '; echo "rcond      1e-17 (A is singular to working precision)"')
        np.save("x.npy", [[1.0]])
        with self.assertWarnsRegex(hotlu.HotluWarning, r"\AA is singular to working precision"):
            hotlu.solve([[1]], [1])


if __name__ == "__main__":
    unittest.main()
