"""Whole jobs on saved files: jobs_test.py CONVERT_MATRIX HOTLU [TEST]"""

import glob
import gzip
import os
import resource
import subprocess
import time
import unittest

# The first import ends the test as skipped if one of the others is missing.
from saving import (A, B, C, HOTLU, INTEGERS, RANDOM, Case, read, save_mat73, saved, write, zip_of,
                    zstd)
import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse


class Solve(Case):
    def solve(self, *words, **options):
        return self.hotlu("solve", *words, "--nb", "2", **options)

    def test_hdf5_and_pandas_through_a_kill(self):
        with h5py.File("a b.h5", "w") as file:
            file["run/K"], file["run/M"] = C, A
        pd.Series(B[:, 0]).to_csv("b.csv")
        result = self.solve("a b.h5:run/K", "b.csv", "-o", "x.mat", "--fail", "kill:rank=1,step=1")
        self.assertEqual(result.returncode, 0, result.stderr)
        np.testing.assert_allclose(C @ scipy.io.loadmat("x.mat")["X"], B[:, :1], atol=1e-13)
        self.assertIn(b"also an input", self.solve("a b.h5:run/K", "-o", "a b.h5").stderr)

    def test_options_reach_the_ranks_and_a_warning_shows_once(self):
        pd.DataFrame(INTEGERS).to_csv("a.csv", index=False)
        words = ["multiply", "a.csv", "a.csv", "--transpose-a", "-o", "c.npy", "--report", "r.json"]
        result = self.hotlu(*words, text=True)
        self.assertEqual((result.returncode, result.stderr.count("warning")), (0, 1), result.stderr)
        self.assertIn("--header", result.stderr)
        self.assertIn(b"--header", read("r.json"))
        self.assertEqual(self.hotlu(*words, "--header", "--labels").stderr, b"")
        np.testing.assert_array_equal(np.load("c.npy"), INTEGERS[:, 1:].T @ INTEGERS[:, 1:])

    def test_the_summary_says_which_way_a_data_set_was_taken(self):
        with h5py.File("f.h5", "w") as file:
            file["A"], file["b"] = A.T, B[:, :1].T
        result = self.solve("f.h5", "f.h5", text=True)
        self.assertRegex(result.stdout, "f.h5:A by rows")
        self.assertRegex(result.stderr, "warning: .*--order columns")
        result = self.solve("f.h5", "f.h5", "--order", "columns", "-o", "x.npy", text=True)
        self.assertRegex(result.stdout, "f.h5:A by columns")
        self.assertEqual(result.stderr, "")
        np.testing.assert_allclose(A @ np.load("x.npy"), B[:, :1], atol=1e-13)

    def test_a_right_hand_side_too_small_for_single_precision(self):
        np.savetxt("b", 1e-50 * B)
        result = self.solve("A.npy", "b", "--precision", "single")
        self.assertEqual(result.returncode, 2)
        self.assertIn(b"too small for single", result.stderr)

    def test_a_truncated_file_is_refused_before_its_matrix_takes_memory(self):
        header = saved(np.lib.format.write_array_header_1_0,
                       {"descr": "<f8", "fortran_order": True, "shape": (8000, 8000)})
        for data in [header, zip_of({"A.npy": header}), gzip.compress(header),
                     b"%%MatrixMarket matrix coordinate real general\n8000 8000 9\n1 1 1\n",
                     b"# name: A\n# type: matrix\n# rows: 8000\n# columns: 8000\n1\n"]:
            result = self.hotlu("solve", write("a", data), "--checksums", "0")
            self.assertRegex(result.stderr, b"truncated")
            # A rank's share is 256 MB. ru_maxrss is the peak of the largest descendant process.
            self.assertLess(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, 200_000)

    def test_large_chunks_are_unpacked_once_for_all_ranks(self):
        n = 1500
        a = RANDOM.standard_normal((n, n)) + 100 * np.eye(n)
        b = RANDOM.standard_normal((n, 1))
        save_mat73("m.mat", {"A": a, "b": b}, chunks={"A": (800, 700)})
        os.mkdir("tmp")
        job = subprocess.Popen([HOTLU, "solve", "m.mat:A", "m.mat:b", "--grid", "1x2", "--quiet",
                                "--fail", "kill:rank=0,step=1", "-o", "x.npy"],
                               env={**os.environ, "TMPDIR": os.path.abspath("tmp")},
                               stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.addCleanup(job.terminate)
        copies, deadline = set(), time.monotonic() + 120
        while job.poll() is None and time.monotonic() < deadline:
            copies.update(glob.glob("tmp/.hotlu-input-*"))
            time.sleep(0.005)
        self.assertEqual((job.poll(), len(copies), glob.glob("tmp/.hotlu-input-*")), (0, 1, []))
        np.testing.assert_allclose(a @ np.load("x.npy"), b, atol=1e-11)

    def test_two_variables_from_one_pipe(self):
        data = saved(scipy.io.savemat, {"A": scipy.sparse.csc_matrix(A), "M": A.T, "b": B})
        os.mkdir("tmp")
        result = self.solve("/dev/stdin:A", "/dev/stdin:b", "-o", "x.h5", input=zstd(data),
                            env={**os.environ, "TMPDIR": os.path.abspath("tmp")})
        self.assertEqual(result.returncode, 0, result.stderr)
        with h5py.File("x.h5") as file:
            np.testing.assert_allclose(A @ file["X"][()], B, atol=1e-13)
        self.assertEqual([name for name in os.listdir("tmp") if "input" in name], [])


if __name__ == "__main__":
    unittest.main()
