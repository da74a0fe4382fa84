"""What a Session computes, and how it takes bad input."""

import gc
import os
import pickle
import time
import traceback
import unittest
from pathlib import Path

import dask.array
import h5py
import numpy as np
import psutil
import scipy.linalg
import scipy.sparse
from support import ONE_RANK, Case, random

import hotlu


class InSession(Case):
    options = {"grid": (2, 2), "nb": 8, "spares": 0}

    @classmethod
    def setUpClass(cls):
        cls.s = cls.enterClassContext(hotlu.Session(**cls.options))

    def assert_lives(self):
        a, b = random(9, 9), random(9)
        self.assert_same(self.s.solve(a, b), np.linalg.solve(a, b))


class Factors(InSession):
    def test_solves_match_scipy(self):
        for of_a in (float, complex):
            a = random(37, 37, dtype=of_a)
            lu, theirs = self.s.lu_factor(a), scipy.linalg.lu_factor(a)
            for b in (random(37), random(37, 3), random(37, 2, dtype=complex), np.arange(37)):
                for number, letter in enumerate("NTH"):
                    expected = scipy.linalg.lu_solve(theirs, b, number)
                    self.assert_same(lu.solve(b, trans=letter), expected)
                    self.assert_same(self.s.lu_solve(lu, b, number), expected)
            self.assertEqual(lu.solve(np.empty((37, 0))).shape, (37, 0))

    def test_cholesky_and_qr(self):
        tall, b = random(40, 17, dtype=complex), random(40, 2)
        gram = tall.conj().T @ tall
        for factors in (self.s.cho_factor(np.tril(gram)), self.s.cho_factor(np.triu(gram), False)):
            self.assert_same(self.s.cho_solve(factors, b[:17]), np.linalg.solve(gram, b[:17]))
            np.testing.assert_allclose(factors.slogdet(), tuple(np.linalg.slogdet(gram)), 1e-12)
        factors.save("cholesky")
        self.assert_same(self.s.load("cholesky").inv()[:, :], np.linalg.inv(gram))
        self.assertRaisesRegex(np.linalg.LinAlgError, "order 1 ", self.s.cho_factor, -gram)

        qr, inverse = self.s.qr_factor(tall), np.linalg.pinv(tall)
        self.assert_same(qr.solve(b), inverse @ b)
        self.assert_same(qr.solve(b[:17], "H"), inverse.conj().T @ b[:17])
        self.assert_same(qr.inv()[:, :], inverse)
        self.s.qr_factor(tall, ridge=0.1).save("qr")
        expected = np.linalg.solve(gram + 0.1 * np.eye(17), tall.conj().T @ b[:, 0])
        self.assert_same(self.s.load("qr").solve(b[:, 0]), expected)
        self.assert_same(hotlu.lstsq(tall, b[:, 0], 0.1, **ONE_RANK), expected)
        self.assert_same(hotlu.solve(np.tril(gram), b[:17], assume_a="pos", **ONE_RANK),
                         np.linalg.solve(gram, b[:17]))

    def test_determinant_inverse_and_condition(self):
        for a in (random(30, 30), random(30, 30, dtype=complex), np.array([[-3.0]])):
            lu = self.s.lu_factor(a)
            np.testing.assert_allclose(lu.slogdet(), tuple(np.linalg.slogdet(a)), 1e-12)
            self.assertIsInstance(lu.inv(), hotlu.Matrix)
            self.assert_same(np.asarray(lu.inv()), np.linalg.inv(a))
            self.assertTrue(0.99 < lu.rcond() * abs(np.linalg.cond(a, 1)) < 3)

    def test_sides_in_the_job_give_a_matrix_in_the_job(self):
        a, b = random(20, 20), random(20, 5, dtype=complex)
        lu = self.s.lu_factor(self.s.matrix(a).T * 2)
        np.save("b.npy", b)
        for given in (self.s.matrix(b), "b.npy", scipy.sparse.csr_matrix(b), dask.array.asarray(b)):
            self.assert_same(lu.solve(given)[:, :], np.linalg.solve(2 * a.T, b))

    def test_saved_factors_load_on_another_grid_with_no_step(self):
        a, b = random(40, 40, dtype=complex), random(40, dtype=complex)
        lu = self.s.lu_factor(a)
        lu.save("kept")
        with self.assertRaises(FileExistsError):
            lu.save("kept")
        self.assertEqual(os.listdir(), ["kept"])
        with hotlu.Session(grid=(1, 3), events="events") as other:
            loaded = other.load("kept")
            self.assert_same(loaded.solve(b, "H"), np.linalg.solve(a.conj().T, b))
            np.testing.assert_allclose(loaded.slogdet(), lu.slogdet(), 1e-12)
            self.assertNotIn('"event":"step"', Path("events").read_text())
            self.assert_same(hotlu.solve("kept/A.npy", b, factors="kept/factors"), lu.solve(b))
            np.save("kept/A.npy", a + 1)
            with self.assertRaisesRegex(ValueError, "factors for another A"):
                other.load("kept")
            with self.assertRaisesRegex(FileNotFoundError, "no saved factors"):
                other.load(".")

    def test_a_nearly_singular_matrix_gives_a_warning_at_the_callers_line(self):
        with self.assertWarnsRegex(hotlu.HotluWarning, "ill-conditioned") as caught:
            self.s.solve(scipy.linalg.hilbert(14), random(14))
        self.assertEqual(caught.filename, __file__)

    def test_bad_systems_raise_and_the_session_lives_on(self):
        lu = self.s.lu_factor(random(4, 4))
        for error, text, call in [
                (np.linalg.LinAlgError, "singular", lambda: self.s.lu_factor(np.ones((20, 20)))),
                (ValueError, "square", lambda: self.s.lu_factor(random(3, 4))),
                (ValueError, "square", lambda: self.s.lu_factor([[1, 2]])),
                (ValueError, "finite|NaN", lambda: self.s.lu_factor(np.diag([1, np.nan]))),
                (ValueError, "empty", lambda: self.s.lu_factor(np.empty((0, 0)))),
                (ValueError, "numbers", lambda: self.s.matrix([["a"]])),
                (ValueError, "masked", lambda: self.s.matrix(np.ma.masked_less(random(4, 4), 0))),
                (ValueError, "none.npy", lambda: self.s.lu_factor("none.npy")),
                (ValueError, "a row for each", lambda: lu.solve(random(5))),
                (ValueError, "finite|NaN", lambda: lu.solve(np.full(4, np.inf))),
                (ValueError, "trans", lambda: lu.solve(random(4), "X")),
                (hotlu.JobError, "memory", lambda: self.s.from_function(print, (10**7, 10**7))),
                (TypeError, "session", lambda: pickle.dumps(lu))]:
            with self.subTest(text), self.assertRaisesRegex(error, text):
                call()
        self.assert_lives()


class Matrices(InSession):
    def test_arithmetic_matches_numpy(self):
        a, b, z = random(13, 21), random(21, 13), random(13, 21, dtype=complex)
        ours = [self.s.matrix(one) for one in (a, b, z)]
        for text in ["a @ b", "a + b.T", "z.conj().T @ z", "a - z", "-(2 * a / 4).T", "1j * a + z",
                     "(1j * z).conj()", "b @ z", "z.T.T * 3"]:
            with self.subTest(text):
                found = eval(text, dict(zip("abz", ours)))
                self.assertIsInstance(found, hotlu.Matrix)
                self.assert_same(np.asarray(found), eval(text))
        self.assert_same(ours[2].H[:, :], z.conj().T)
        self.assert_same((a - ours[2])[:, :], a - z)
        for x in (random(21), random(21, 2), random(21, dtype=complex)):
            self.assert_same(ours[0] @ x, a @ x)
            self.assert_same(x.T @ ours[2].H, x.T @ z.conj().T)
        for call in (lambda: ours[0] @ ours[0], lambda: ours[0] + ours[1], lambda: a @ ours[0]):
            self.assertRaises(ValueError, call)
        self.assertEqual(repr(ours[2].T), "<hotlu.Matrix 21x13 of complex128>")

    def test_slices_match_numpy(self):
        z = random(23, 17, dtype=complex)
        ours = self.s.matrix(z)
        for key in [np.s_[3:9, 2:], np.s_[4], np.s_[:, -1], np.s_[5, 6], np.s_[::-3, 1:15:4],
                    np.s_[..., 2], np.s_[7:7], np.s_[:99, 16:2:-5], np.s_[...]]:
            with self.subTest(key):
                self.assert_same(ours[key], z[key])
                self.assert_same(ours.H[key], z.conj().T[key])
        for key in [23, (0, -18), (1, 2, 3), [1, 2]]:
            self.assertRaises(IndexError, ours.__getitem__, key)

    def test_operands_of_every_kind(self):
        a = random(30, 20)
        odd_name = os.fsdecode(b"\xff a.csv")
        np.savetxt(odd_name, a, delimiter=",")
        np.save("a.npy", a)
        with h5py.File("a.h5", "w") as file:
            for given in (a.tolist(), np.asfortranarray(a), odd_name, Path("a.npy"),
                          np.load("a.npy", mmap_mode="r"), scipy.sparse.coo_matrix(a),
                          file.create_dataset("a", data=a, chunks=(7, 5)),
                          dask.array.from_array(a, 9)):
                with self.subTest(type(given)):
                    self.assert_same(self.s.matrix(given)[:, :], a)

    def test_a_large_operand_is_read_block_by_block(self):
        asked = []

        class Table:
            shape, dtype = (3000, 2000), np.dtype(float)

            def __getitem__(self, key):
                rows, cols = (np.arange(size)[part] for size, part in zip(self.shape, key))
                asked.append(rows.size * cols.size)
                return np.add.outer(rows, cols / 2000)

        with hotlu.Session(**ONE_RANK) as s:
            self.assert_same(s.matrix(Table())[::2, :], Table()[::2, :])
        self.assertEqual(sum(asked[:-1]), 3000 * 2000)
        self.assertGreater(len(asked[:-1]), 1)

    def test_names_keep_objects(self):
        z = random(6, 6, dtype=complex)
        self.s["view"], self.s["lu"] = self.s.matrix(z).H * 2j, self.s.lu_factor(z)
        gc.collect()
        self.assertEqual(self.s.keys(), ["lu", "view"])
        lu = self.s["lu"]
        self.assert_same(self.s["view"][:, :], 2j * z.conj().T)
        del self.s["lu"], self.s["view"]
        self.assertNotIn("lu", self.s)
        self.assertRaises(KeyError, self.s.__getitem__, "lu")
        self.assert_same(lu.solve(z), np.eye(6, dtype=complex))


class Functions(InSession):
    def test_a_closure_is_asked_for_each_entry_once_and_not_in_this_process(self):
        a, client = random(50, 50, dtype=complex), os.getpid()

        def fill(rows, cols):
            assert os.getpid() != client
            with open("asked", "a") as file:
                print(len(rows) * len(cols), file=file)
            return a[np.ix_(rows, cols)]

        lu = self.s.lu_factor(self.s.from_function(fill, a.shape, dtype=complex))
        self.assert_same(lu.solve(a), np.eye(50, dtype=complex))
        self.assertEqual(np.loadtxt("asked").sum(), a.size)

    def test_its_exception_comes_back_with_its_traceback(self):
        class Own(KeyError):
            pass

        def fill(rows, cols):
            if cols.start > 0:
                raise Own("no such panel")
            return np.ones((len(rows), len(cols)))

        try:
            self.s.from_function(fill, (20, 20))
        except Own:
            self.assertIn('raise Own("no such panel")', traceback.format_exc())
        else:
            self.fail("nothing was raised")
        self.assert_lives()

    def test_bad_blocks_raise_and_the_session_lives_on(self):
        for error, text, fill in [
                (ValueError, r"must have shape \(\d+, \d+\)", lambda rows, cols: np.ones(3)),
                (ValueError, "NaN", lambda rows, cols: np.full((len(rows), len(cols)), np.nan)),
                (ValueError, "dtype=complex", lambda rows, cols: 1j * np.add.outer(rows, cols)),
                (RuntimeError, "SystemExit", lambda rows, cols: exit(3)),
                (hotlu.JobError, "signal 9", lambda rows, cols: os.kill(os.getpid(), 9))]:
            with self.subTest(text), self.assertRaisesRegex(error, text):
                self.s.from_function(fill, (20, 20))
        self.assert_lives()


class OwnSessions(Case):
    def test_memory_goes_with_the_objects(self):
        with hotlu.Session(**ONE_RANK) as s:
            rank = psutil.Process(s.pids[0])
            lu = s.lu_factor(random(3000, 3000))
            limit = rank.memory_info().rss - 1.8 * 8 * 3000 ** 2
            del lu
            deadline = time.monotonic() + 60
            while rank.memory_info().rss > limit and time.monotonic() < deadline:
                time.sleep(0.05)
            self.assertLess(rank.memory_info().rss, limit)

    def test_precisions(self):
        a, b = random(60, 60), random(60)
        with hotlu.Session(precision="single", **ONE_RANK) as s:
            self.assert_same(s.solve(a, b), np.linalg.solve(a, b).astype("f"))
        with hotlu.Session(precision="mixed", **ONE_RANK) as s:
            lu = s.lu_factor(a)
            self.assert_same(lu.solve(b), np.linalg.solve(a, b))
            np.testing.assert_allclose(lu.slogdet(), tuple(np.linalg.slogdet(a)), 1e-13)
            self.assertTrue(lu.report["refactored"])
            lu.save("kept")
            self.assert_same(s.load("kept").solve(b), np.linalg.solve(a, b))
        with self.assertRaisesRegex(ValueError, "closed"):
            lu.solve(b)

    def test_one_call_forms(self):
        a = random(40, 40)
        self.assert_same(hotlu.inv(a.astype("f"), **ONE_RANK), np.linalg.inv(a.astype("f")))
        np.testing.assert_allclose(hotlu.slogdet(a, grid=(1, 2), nb=8, fail="kill:rank=0,step=2"),
                                   tuple(np.linalg.slogdet(a)), 1e-10)
        self.assertEqual(hotlu.slogdet(np.ones((3, 3)), **ONE_RANK), (0, -np.inf))
        self.assertRaises(np.linalg.LinAlgError, hotlu.inv, np.ones((3, 3)), **ONE_RANK)

    def test_bad_options(self):
        self.assertRaisesRegex(TypeError, "grids", hotlu.Session, grids=(1, 1))
        self.assertRaisesRegex(ValueError, "--nb", hotlu.Session, nb=0)
        Path("full").mkdir(0o700)
        Path("full/thesis").touch()
        self.assertRaisesRegex(ValueError, "holds thesis", hotlu.Session, job="full")


if __name__ == "__main__":
    unittest.main()
