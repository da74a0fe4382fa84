"""Least squares and Cholesky, against LAPACK and against exact arithmetic.

Usage: methods_test.py HOTLU [TEST_CLASS]. With HOTLU_TEST_ALL=1, Kills kills each rank at each step
of every hard case.
"""

import itertools
import os
import unittest
from decimal import Decimal, localcontext

import numpy as np
import scipy.linalg
from saved_jobs import SavedJobs, newest_record, steps_of

LSTSQ = "lstsq ../a.npy ../b.npy"
CHOLESKY = "solve ../a.npy ../b.npy --positive-definite"
EPS = 2.0 ** -53


def exact(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For one real right-hand side, by elimination with 200 digits."""
    with localcontext(prec=200):
        a, b = (np.vectorize(Decimal, [object])(one) for one in (a, b))
        system = np.hstack([a.T @ a, a.T @ b] if len(a) > len(a.T) else [a, b])
        for k in range(len(system)):
            pivot_row = system[k] / system[k, k]
            system -= np.outer(system[:, k], pivot_row)
            system[k] = pivot_row
        return system[:, -1:].astype(float)


def by_svd(a: np.ndarray, b: np.ndarray, ridge: float = 0) -> np.ndarray:
    u, s, vh = np.linalg.svd(a, full_matrices=False)
    return vh.conj().T @ ((s / (s * s + ridge))[:, None] * (u.conj().T @ b))


class Methods(SavedJobs):
    def definite(self, n: int, is_complex: bool = False) -> np.ndarray:
        root = self.matrix(n, n, is_complex)
        a = root @ root.conj().T + np.eye(n)
        return (a + a.conj().T) / 2

    def expect_answer(self, expected: np.ndarray, tolerance: float = 1e-11) -> None:
        self.assertEqual(self.answer().shape, expected.shape)
        self.assertLess(np.abs(self.answer() - expected).max(), tolerance * np.abs(expected).max())

    def hard_cases(self) -> dict[str, tuple[str, np.ndarray, np.ndarray]]:
        m, n = 70, 24
        u, v = np.linalg.qr(self.matrix(m, m))[0], np.linalg.qr(self.matrix(n, n))[0]
        x, t = self.matrix(n, 1), np.linspace(0, 1, m)
        graded = u[:, :n] * np.logspace(0, -12, n) @ v
        milder = u[:, :n] * np.logspace(0, -6, n) @ v
        columns = self.matrix(m, n) * np.logspace(-15, 15, n)
        kernel = np.exp(-np.subtract.outer(t[:n], t[:n]) ** 2 * 20) + 1e-12 * np.eye(n)
        scales = 2.0 ** self.random.integers(-50, 50, n)
        spectral = v * np.logspace(0, -12, n) @ v.T
        return {"condition 1e12": (LSTSQ, graded, graded @ x),
                "large residual": (LSTSQ, milder, milder @ x + 100 * u[:, n:n + 1]),
                "30 decades": (LSTSQ, columns, self.matrix(m, 1)),
                "polynomial": (LSTSQ, np.vander(t, 14), np.exp(np.sin(4 * t))[:, None]),
                "kernel": (CHOLESKY, kernel, np.sin(5 * t[:n, None])),
                "definite 1e12": (CHOLESKY, (spectral + spectral.T) / 2, x),
                "scaled": (CHOLESKY, self.definite(n) * np.outer(scales, scales), x)}

    def expect_as_lapack(self, case: tuple, options: list[str]) -> None:
        line, a, b = case
        self.save(a=a, b=b)
        truth, weights = exact(a, b), np.linalg.norm(a, axis=0)[:, None]
        weights = weights if line == LSTSQ else np.sqrt(np.diag(a))[:, None]
        routine = scipy.linalg.lapack.dgels if line == LSTSQ else scipy.linalg.lapack.dposv
        theirs = routine(a, b)[1][:len(truth)]

        def error(x: np.ndarray) -> float:
            return np.linalg.norm((x - truth) * weights) / np.linalg.norm(truth * weights)

        for more in options:
            with self.subTest(more):
                report = self.complete(f"{line} --nb 4 --workers 1 {more}").report
                self.assertEqual(len(report["failures"]), more.count("kill"))
                self.assertLessEqual(error(self.answer()), 4 * max(error(theirs), EPS))


class Shapes(Methods):
    def test_least_squares_of_every_shape(self) -> None:
        for (m, n), sides, is_complex, ridge, more in [
                ((1, 1), 1, False, 0, "--grid 1x1"), ((9, 1), 2, True, 0, "--grid 2x2"),
                ((1, 9), 1, False, 0, "--grid 2x1"), ((8, 8), 1, False, 0, "--grid 3x2"),
                ((61, 29), 20, True, 0, "--grid 2x2"), ((29, 61), 3, True, 0.3, "--grid 1x3"),
                ((61, 29), 1, False, 2, "--grid 6x1"), ((40, 41), 9, False, 0, "--grid 2x2"),
                ((9000, 11), 2, False, 0, "--checksums 0"), ((9000, 17), 1, True, 0, "")]:
            with self.subTest((m, n, more)):
                a, b = self.matrix(m, n, is_complex), self.matrix(m, sides, is_complex)
                self.save(a=a, b=b)
                report = self.complete(f"{LSTSQ} --nb 8 --ridge {ridge} --no-refine {more}").report
                x = self.answer()
                self.expect_answer(by_svd(a, b, ridge))
                self.assertAlmostEqual(report["residual_norm"], np.linalg.norm(a @ x - b), 9)
                self.assertEqual([report[name] for name in ("method", "rows", "n", "logdet")],
                                 ["qr", m, n, None])
                if ridge > 0:
                    continue
                # The ratios of LAPACK's qrt16 and qrt17.
                remainder = a.conj().T @ (b - a @ x) if m > n else b - a @ x
                size = np.linalg.norm(a, 1) * np.linalg.norm(b if m > n else x, 1)
                self.assertLess(np.linalg.norm(remainder, 1) / size / max(m, n) / EPS, 30)
                self.assertTrue(0.02 < report["rcond"] * np.linalg.cond(a) < 50, report["rcond"])

    def test_definite_systems_of_every_size(self) -> None:
        for n, is_complex, more in [(1, False, "--grid 1x1"), (8, True, "--grid 2x2"),
                                    (9, False, "--grid 3x2"), (61, True, "--grid 2x3"),
                                    (70, False, "--grid 2x2 --checksums 0"), (70, False, "")]:
            with self.subTest((n, more)):
                a, b = self.definite(n, is_complex), self.matrix(n, 11, is_complex)
                self.save(a=np.tril(a), b=b)
                report = self.complete(f"{CHOLESKY} --nb 8 --no-refine {more}").report
                x = self.answer()
                # The ratio of LAPACK's pot02.
                self.assertLess(np.linalg.norm(b - a @ x, 1) / np.linalg.norm(a, 1)
                                / np.linalg.norm(x, 1) / EPS, 30)
                self.assertAlmostEqual(report["logdet"], np.linalg.slogdet(a)[1], 9)
                self.assertTrue(0.99 < report["rcond"] * abs(np.linalg.cond(a, 1)) < 4)
                self.assertNotIn("warning", report)

    def test_transposes_and_precisions(self) -> None:
        a, b = self.matrix(20, 50, True), self.matrix(50, 2, True)
        self.save(a=a, b=b)
        for more, expected, tolerance in [("--transpose", by_svd(a.T, b), 1e-12),
                                          ("--adjoint --ridge 1", by_svd(a.conj().T, b, 1), 1e-12),
                                          ("--transpose --precision single", by_svd(a.T, b), 1e-5),
                                          ("--transpose --precision single --ridge 1 "
                                           "--fail kill:rank=1,step=1", by_svd(a.T, b, 1), 1e-5)]:
            self.complete(f"{LSTSQ} --nb 6 {more}")
            self.expect_answer(expected, tolerance)
        self.save(a=(a := self.definite(50, True)))
        for more, matrix, tolerance in [("--transpose", a.T, 1e-12),
                                        ("--precision single", a, 1e-4),
                                        ("--precision mixed --fail kill:rank=1,step=3", a, 1e-12)]:
            self.assertFalse(self.complete(f"{CHOLESKY} --nb 6 {more}").report["fell_back"])
            self.expect_answer(np.linalg.solve(matrix, b), tolerance)

    def test_text_files(self) -> None:
        a, b, square = self.matrix(30, 7), self.matrix(30, 1), self.definite(30)
        for name, matrix in [("a", a), ("b", b), ("s", square)]:
            np.savetxt(self.files / f"{name}.csv", matrix, delimiter=",")
        self.complete("lstsq ../a.csv ../b.csv --nb 3")
        self.expect_answer(by_svd(a, b))
        self.complete("solve ../s.csv ../b.csv --positive-definite --nb 4 --grid 2x2")
        self.expect_answer(np.linalg.solve(square, b))


class Hard(Methods):
    def test_as_accurate_as_lapack(self) -> None:
        for name, case in self.hard_cases().items():
            with self.subTest(name):
                self.expect_as_lapack(case, ["--grid 3x2", "--grid 1x3 --fail kill:rank=1,step=1"])


class Kills(Methods):
    def test_each_rank_at_each_step(self) -> None:
        for name, case in self.hard_cases().items():
            steps = range(-(-case[1].shape[1] // 4))
            kills = [f"--grid {grid} --spares {(rank + step) % 2} "
                     f"--fail kill:rank={rank},step={step}"
                     for grid, ranks in [("1x3", 4), ("3x2", 9)]
                     for rank, step in itertools.product(range(ranks), steps)]
            if not os.environ.get("HOTLU_TEST_ALL"):
                kills = list(self.random.choice(kills, 3, replace=False))
            with self.subTest(name):
                self.expect_as_lapack(case, kills)

    def test_a_replacement_is_made_up_for_even_with_no_refinement_asked(self) -> None:
        options = "--grid 1x3 --no-refine --fail kill:rank=1,step=1"
        u = np.linalg.qr(self.matrix(70, 70))[0]
        a = u[:, :24] * np.logspace(0, -4, 24) @ np.linalg.qr(self.matrix(24, 24))[0]
        hard = self.hard_cases()
        # The first three are conditioned well enough for R alone.
        for case in [(LSTSQ, a, a @ self.matrix(24, 1)), (LSTSQ, a, u[:, 23:25] @ [[1], [100]]),
                     hard["30 decades"], hard["condition 1e12"]]:
            self.expect_as_lapack(case, [options])
        a, b = self.matrix(61, 29, True), self.matrix(61, 11, True)
        self.save(a=a, b=b)
        report = self.complete(f"{LSTSQ} --nb 4 --ridge 0.3 {options}").report
        self.expect_answer(by_svd(a, b, 0.3), 1e-14)
        self.assertEqual(report["refinements"], 2)
        self.assertAlmostEqual(report["residual_norm"], np.linalg.norm(a @ self.answer() - b), 9)

    def test_deaths_in_different_rows_and_in_a_solve(self) -> None:
        a, b = self.definite(60), self.matrix(60, 1)
        for line, matrix in [(CHOLESKY, a), (LSTSQ, self.matrix(60, 40))]:
            self.save(a=matrix, b=b)
            for faults in ["kill:rank=0,step=3 --fail kill:rank=3,step=3",
                           "kill:rank=1,phase=solve", "flip:rank=2,step=2,bit=60"]:
                with self.subTest((line, faults)):
                    report = self.complete(f"{line} --grid 2x2 --spares 2 --nb 5 --fail {faults}")
                    self.assertEqual(len(report.named("failure")), faults.count(":"))
                    self.expect_answer(by_svd(matrix, b))


class Refusals(Methods):
    def expect(self, line: str, status: int, text: str) -> None:
        self.complete(line, status)
        self.assertIn(text, self.printed())
        self.assertEqual((self.folder / "x.npy").exists(), status == 0)

    def test_a_rank_that_is_not_full(self) -> None:
        a, b = self.matrix(50, 12), self.matrix(50, 1)
        for column in (a[:, 2] - 3 * a[:, 5], 0):
            a[:, 9] = column
            self.save(a=a, b=b)
            self.expect(f"{LSTSQ} --nb 4", 3, "--ridge")
            self.expect(f"{LSTSQ} --nb 4 --fail kill:rank=1,step=0", 3, "--ridge")
            self.complete(f"{LSTSQ} --nb 4 --ridge 1e-3")
            self.expect_answer(by_svd(a, b, 1e-3), 1e-9)

    def test_a_matrix_that_is_not_definite(self) -> None:
        a = self.definite(40)
        a[22, 3] = a[3, 22] = 1e3
        a[30, 30] = -1
        self.save(a=a, b=self.matrix(40, 1))
        for more in ("--grid 2x2", "--fail kill:rank=1,step=4", "--precision mixed"):
            self.expect(f"{CHOLESKY} --nb 8 {more}", 3, "minor of order 23 ")

    def test_an_upper_triangle_that_differs(self) -> None:
        a, b = self.definite(40), self.matrix(40, 1)
        expected = np.linalg.solve(a, b)
        for entry in (a[5, 31] + 1e-6, 1e300):
            a[5, 31] = entry
            self.save(a=a, b=b)
            self.expect(f"{CHOLESKY} --nb 8", 0, "warning: the upper triangle")
            self.expect_answer(expected)

    def test_bad_input(self) -> None:
        self.save(a=self.matrix(9, 4), b=self.matrix(9, 1), e=np.empty((9, 0)), c=np.ones(8),
                  n=np.full((9, 4), np.nan))
        for line, text in [("lstsq ../a.npy", "the matrix B"), (f"{LSTSQ} --ridge -1", "--ridge"),
                           (f"{LSTSQ} --precision mixed", "mixed"), (CHOLESKY, "square"),
                           ("lstsq ../e.npy ../b.npy", "empty"),
                           ("lstsq ../n.npy ../b.npy", "finite"),
                           ("lstsq ../a.npy ../c.npy", "wrong length")]:
            self.expect(line, 2, text)


class Saved(Methods):
    def cases(self):
        b = self.matrix(150, 2)
        for line, a, method in [(CHOLESKY, self.definite(150), "cholesky"),
                                (f"{LSTSQ} --ridge 1", self.matrix(150, 101), "qr")]:
            self.saved = self.files / "saved"
            self.save(a=a, b=b)
            yield line, by_svd(a, b, method == "qr"), method

    def test_a_job_resumes_on_another_grid(self) -> None:
        for line, expected, method in self.cases():
            self.suspend(f"{line} --nb 4 --grid 2x2 --fail kill:rank=2,step=1", 4, 0.0005)
            self.assertIn(method, record := newest_record(self.saved))
            self.expect_refusal(f"{LSTSQ} --ridge 2 --checkpoint ../saved", "another")
            outcome = self.complete(f"{line} --grid 3x1 --checkpoint ../saved")
            self.assertEqual(steps_of(outcome)[0], record["step"])
            self.expect_answer(expected)

    def test_factors_are_kept(self) -> None:
        for line, expected, method in self.cases():
            self.complete(f"{line} --nb 8 --grid 1x3 --fail kill:rank=1,step=2 "
                          f"--save-factors ../{method}")
            outcome = self.complete(f"{line} --grid 2x2 --factors ../{method} "
                                    "--fail kill:rank=0,phase=solve")
            self.assertEqual(steps_of(outcome), [])
            self.expect_answer(expected)

    def test_in_a_folder(self) -> None:
        for line, expected, _ in self.cases():
            self.complete(f"{line} --nb 8 --grid 1x2 --job job --fail kill:rank=0,step=3")
            self.expect_answer(expected)


if __name__ == "__main__":
    unittest.main()
