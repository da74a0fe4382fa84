"""Saved factors, transposed systems and determinants against NumPy, and the released format.

Usage: factors_test.py HOTLU [TEST_CLASS]
"""

import os
import shutil
import unittest

import numpy as np
import scipy.io
import scipy.sparse
from saved_jobs import SavedJobs, contents, newest_record, steps_of
from watched_jobs import DATA, ROOT

from apps.experiments.jobs import Outcome
from apps.experiments.systems import hpl_system

SOLVE = "solve ../a.npy ../b.npy"
FORMS = {"": lambda a: a, "--transpose": lambda a: a.T, "--adjoint": lambda a: a.conj().T}


class Factors(SavedJobs):
    def expect_as_numpy(self, outcome: Outcome, a: np.ndarray, b: np.ndarray, form: str) -> None:
        report, x, matrix = outcome.report, self.answer(), FORMS[form](a)
        self.assertEqual(report["transform"], form[2:] or "none")
        wide = np.result_type(a, b, np.longdouble)
        remainder = np.abs(b - matrix.astype(wide) @ x.astype(wide))
        backward = (remainder / (np.abs(matrix) @ np.abs(x) + np.abs(b))).max()
        self.assertLess(backward, 4 * np.finfo(x.dtype).eps)
        theirs = np.linalg.solve(matrix, b)
        theirs += np.linalg.solve(matrix, (b - matrix.astype(wide) @ theirs).astype(theirs.dtype))
        self.assertLessEqual(np.abs(x - theirs).max(), report["error_bound"] * np.abs(x).max())

        sign, logdet = np.linalg.slogdet(a)
        own = complex(*report["det_sign"]) if np.iscomplexobj(x) else report["det_sign"]
        of_numpys_sum = len(a) ** 0.5 * 2**-52 * abs(logdet)
        self.assertLessEqual(abs(report["logdet"] - logdet),
                             2 * report["logdet_error"] + of_numpys_sum)
        self.assertLessEqual(abs(own - sign), 2 * report["logdet_error"])
        if x.dtype.itemsize == theirs.dtype.itemsize and report["precision"] == "double":
            self.assertAlmostEqual(report["logdet"], logdet, delta=1e-6)


class Kept(Factors):
    def test_made_through_a_kill_and_used_through_another_on_any_grid(self):
        for is_complex, precision in [(False, "double"), (True, "double"), (True, "mixed")]:
            a, b = self.matrix(150, 150, is_complex), self.matrix(150, 3, is_complex)
            a *= 10.0 ** self.random.integers(-9, 9, (150, 1))
            self.save(a=a, b=b)
            line = f"{SOLVE} --precision {precision}"
            shutil.rmtree(self.saved, ignore_errors=True)
            self.expect_as_numpy(self.complete(f"{line} --save-factors ../saved --nb 16 --grid 1x3 "
                                               "--fail kill:rank=1,step=2"), a, b, "")
            before = contents(self.saved)
            for form, more in zip(FORMS, ["--grid 2x2 --fail kill:rank=2,phase=solve",
                                          "--grid 1x4 --fail kill:rank=0,phase=encode",
                                          "--grid 3x1 --checksums 0"]):
                with self.subTest(precision, form=form, is_complex=is_complex):
                    outcome = self.complete(f"{line} --factors ../saved {form} {more}")
                    self.assertEqual((steps_of(outcome), outcome.report["resumed_from"],
                                      len(outcome.report["failures"])), ([], 10, "kill" in more))
                    self.expect_as_numpy(outcome, a, b, form)
            self.assertEqual(contents(self.saved), before)

    def test_real_factors_serve_a_complex_b_and_no_other_a(self):
        a, b = self.matrix(60, 60), self.matrix(60, 2, True)
        self.save(a=a, b=b, other=a.T)
        self.complete("solve ../a.npy --save-factors ../saved --nb 8")
        outcome = self.complete(f"{SOLVE} --factors ../saved --adjoint")
        self.assertEqual(steps_of(outcome), [])
        self.expect_as_numpy(outcome, a, b, "--adjoint")
        self.expect_refusal("solve ../other.npy --factors ../saved", "factors for another A")
        self.expect_refusal("solve ../other.npy --save-factors ../saved", "factors for another A")
        self.expect_refusal(f"{SOLVE} --checkpoint ../saved", "saved factors")
        self.expect_refusal(f"{SOLVE} --factors ../nowhere", "../nowhere does not exist")

    def test_a_singular_matrix_has_no_determinant_and_no_factors(self):
        self.save(a=np.array([[1.0, 2], [2, 4]]))
        report = self.complete("solve ../a.npy --save-factors ../saved", 3).report
        self.assertEqual((report["logdet"], report["det_sign"]), (None, 0))
        self.assertEqual(list(contents(self.saved)), ["hotlu.lock"])


@unittest.skipUnless(DATA.is_dir(), "there is no test data")
class Public(Factors):
    def test_matrices(self):
        names = ["west0479", "young1c", "fs1831"]
        if os.environ.get("HOTLU_TEST_ALL"):
            names += ["west0067", "olm500", "reorientation_1", "orsirr_1", "bcsstk03", "gr_30_30"]
        for name in names:
            path = DATA / f"matrices/{name}.mtx"
            a = scipy.sparse.coo_matrix(scipy.io.mmread(path)).toarray()
            b = self.matrix(len(a), 1, np.iscomplexobj(a))
            self.save(b=b)
            shutil.rmtree(self.saved, ignore_errors=True)
            for form, more in [("--transpose", ""),
                               ("--adjoint", "--grid 2x2 --fail kill:rank=2,step=1 --save-factors"),
                               ("--transpose", "--grid 1x3 --factors"),
                               ("", "--fail kill:rank=0,phase=solve --factors")]:
                with self.subTest(name, form=form, more=more):
                    outcome = self.complete(f"solve {path} ../b.npy --nb 24 {form} {more} "
                                            + "../saved" * bool(more))
                    self.expect_as_numpy(outcome, a, b, form)


class Format(Factors):
    """The folders in tests/jobs/released never change. Their README tells how they were made."""

    def take(self, name: str) -> None:
        shutil.copytree(ROOT / "tests/jobs/released/format-1" / name, self.saved)

    def test_a_released_checkpoint_resumes(self):
        self.take("bench")
        step = newest_record(self.saved)["step"]
        outcome = self.complete("bench -n 45 --checkpoint ../saved --grid 1x2")
        self.assertEqual(steps_of(outcome), list(range(step, 12)))
        self.assertLess(hpl_system(45).scaled_residual(self.answer()), 1)

    def test_released_factors_solve(self):
        self.take("factors")
        system = hpl_system(20)
        a = (system.a + 1j * system.a.T) * 4.0 ** np.arange(20)
        self.save(a=a, b=system.b)
        outcome = self.complete(f"{SOLVE} --factors ../saved --adjoint")
        self.assertEqual(steps_of(outcome), [])
        self.expect_as_numpy(outcome, a, system.b, "--adjoint")

    def test_released_factors_of_cholesky_solve(self):
        self.take("cholesky")
        system = hpl_system(20)
        whole = np.round(20 * system.a)
        a = whole @ whole.T + np.eye(20)
        self.save(a=a, b=system.b)
        outcome = self.complete(f"{SOLVE} --positive-definite --factors ../saved")
        self.assertEqual(steps_of(outcome), [])
        self.expect_as_numpy(outcome, a, system.b, "")

    def test_released_factors_of_qr_solve(self):
        self.take("qr")
        system = hpl_system(20)
        a = np.round(20 * system.a)[:, :11]
        self.save(a=a, b=system.b)
        outcome = self.complete("lstsq ../a.npy ../b.npy --ridge 0.5 --factors ../saved")
        self.assertEqual(steps_of(outcome), [])
        theirs = np.linalg.solve(a.T @ a + 0.5 * np.eye(11), a.T @ system.b)
        np.testing.assert_allclose(self.answer(), theirs, rtol=0, atol=1e-15)

    def test_a_released_product_resumes(self):
        self.take("product")
        a = np.round(20 * hpl_system(45).a)
        self.save(a=a[:10], b=a[:, :7])
        outcome = self.complete("multiply ../a.npy ../b.npy --checkpoint ../saved")
        self.assertGreater(steps_of(outcome)[0], 0)
        np.testing.assert_array_equal(self.answer(), a[:10] @ a[:, :7])

    def test_the_reader_of_the_manual(self):
        page = (ROOT / "docs/checkpoints.md").read_text()
        manual = {}
        exec(page.partition("```python\n")[2].partition("```")[0], manual)
        a = self.matrix(100, 100, True) * 10.0 ** self.random.integers(-9, 9, 100)
        b = self.matrix(100, 1)
        self.save(a=a)
        self.complete("solve ../a.npy --save-factors ../saved --nb 8 --grid 2x3 "
                      "--fail kill:rank=2,step=4")
        self.assertTrue(newest_record(self.saved)["lu"]["mixes"])
        np.testing.assert_allclose(manual["solve"](self.saved, b), np.linalg.solve(a, b), rtol=1e-9)


if __name__ == "__main__":
    unittest.main()
