"""Checks the readers and writers against SciPy and NumPy: scipy_test.py CONVERT_MATRIX [TEST...]"""

import gzip
import itertools
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SKIPPED = 77
try:
    import numpy as np
    import scipy.io
    import scipy.sparse
except ImportError as missing:
    print(missing)
    sys.exit(SKIPPED)

DATA = Path(os.environ.get("HOTLU_TEST_DATA", Path(__file__).resolve().parents[3] / "shared/data"))
CONVERT = sys.argv.pop(1)


def scipy_read(path: Path) -> np.ndarray:
    matrix = scipy.io.mmread(str(path))
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


class Case(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory(prefix="hotlu formats ")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.random = np.random.default_rng(1)

    def convert(self, path: Path, output: str) -> "subprocess.CompletedProcess[str]":
        return subprocess.run([CONVERT, path, self.folder / output], capture_output=True,
                              text=True, timeout=60)

    def read(self, path: Path, output: str = "out.npy") -> np.ndarray:
        """The matrix as hotlu reads it and writes it, and as NumPy or SciPy then reads that."""
        result = self.convert(path, output)
        self.assertEqual(result.returncode, 0, result.stderr)
        return (np.load if output.endswith(".npy") else scipy_read)(self.folder / output)

    def check(self, path: Path, expected: np.ndarray, output: str = "out.npy") -> None:
        actual = self.read(path, output)
        self.assertEqual(actual.dtype, complex if np.iscomplexobj(expected) else float)
        self.assertEqual(actual.shape, expected.shape)
        np.testing.assert_array_equal(actual, expected.astype(actual.dtype))

    def normal(self, rows: int, cols: int, is_complex: bool) -> np.ndarray:
        real, imaginary = self.random.standard_normal((2, rows, cols))
        return real + 1j * imaginary if is_complex else real


class Generated(Case):
    def test_npy_of_every_type_and_order(self) -> None:
        types = "? i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 g c8 c16 G".split()
        for name, byte_order, order in itertools.product(types, "<>", "CF"):
            with self.subTest(type=byte_order + name, order=order):
                dtype = np.dtype(byte_order + name)
                if dtype.kind in "iu":
                    matrix = np.frombuffer(self.random.bytes(53 * 60 * dtype.itemsize), dtype)
                elif dtype.kind == "b":
                    matrix = self.normal(53, 60, False) > 0
                else:
                    matrix = self.normal(53, 60, dtype.kind == "c").astype(dtype)
                matrix = np.array(matrix.reshape(53, 60), order=order)
                plain, packed = self.folder / "plain.npy", self.folder / "packed"
                np.save(plain, matrix)
                packed.write_bytes(gzip.compress(plain.read_bytes(), 1))
                self.check(plain, matrix)
                self.check(packed, matrix)

    def test_every_half_precision_number_in_each_npy_version(self) -> None:
        halves = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
        halves = halves[np.isfinite(halves)]
        for version in 1, 2, 3:
            with open(self.folder / "a", "wb") as file:
                np.lib.format.write_array(file, halves, (version, 0))
            self.check(self.folder / "a", halves.reshape(-1, 1))

    def test_savetxt(self) -> None:
        for delimiter, is_complex, cols, name in itertools.product(
                [" ", "\t", ",", ", ", ";"], [False, True], [1, 2, 7], ["a.txt", "a.gz"]):
            with self.subTest(delimiter=delimiter, complex=is_complex, cols=cols, name=name):
                matrix = self.normal(7, cols, is_complex)
                np.savetxt(self.folder / name, matrix, delimiter=delimiter, header="a, b; c")
                self.check(self.folder / name, matrix)

    def test_mmwrite_and_mmread(self) -> None:
        for is_complex, sparse in itertools.product([False, True], repeat=2):
            a = self.normal(9, 9, is_complex)
            for kind, matrix in {"general": a, "symmetric": a + a.T, "skew-symmetric": a - a.T,
                                 "hermitian": a + a.conj().T}.items():
                with self.subTest(complex=is_complex, sparse=sparse, kind=kind):
                    path = self.folder / "a.mtx"
                    scipy.io.mmwrite(str(path), scipy.sparse.coo_matrix(matrix) if sparse
                                     else matrix, symmetry=kind, precision=17)
                    if not sparse and kind == "skew-symmetric" and "\n0.0" in path.read_text():
                        # SciPy 1.10 writes the diagonal of such a complex matrix, then fails on it.
                        self.assertIn("more entries", self.convert(path, "out.mtx").stderr)
                    else:
                        self.check(path, matrix, "out.mtx")

    def test_names_harwell_boeing(self) -> None:
        scipy.io.hb_write(self.folder / "a.rua", scipy.sparse.identity(2, format="csc"))
        self.assertIn("Harwell-Boeing", self.convert(self.folder / "a.rua", "out.npy").stderr)


class Public(Case):
    def test_matrices(self) -> None:
        paths = sorted(DATA.glob("matrices/*.mtx"))
        self.assertTrue(paths)
        for path in paths:
            with self.subTest(path.name):
                self.check(path, scipy_read(path))

    def test_edge_cases(self) -> None:
        paths = sorted(DATA.glob("mm-format/*.mtx"))
        self.assertTrue(paths)
        for path in paths:
            with self.subTest(path.name):
                if path.name.startswith("invalid_"):
                    result = self.convert(path, "out.npy")
                    self.assertEqual(result.returncode, 2)
                    self.assertIn(f"{path}: line ", result.stderr)
                else:
                    self.check(path, self.meaning(path), "out.mtx")

    @staticmethod
    def meaning(path: Path) -> np.ndarray:
        """What the name says, where it says anything: SciPy cannot read all of these."""
        general = path.with_name(path.stem + "_general.mtx")
        if general.exists():
            return scipy_read(general)
        if "nist_ex1" in path.name:
            return scipy_read(path.with_name("nist_ex1.mtx"))
        if path.name.startswith("permissive_"):
            return np.eye(3 if "eye3" in path.name else 1)
        if path.name.startswith("vector_"):
            return np.array([[101], [202], [0], [404]])
        return scipy_read(path)


if __name__ == "__main__":
    if sys.argv[1:] == ["Public"] and not DATA.is_dir():
        print(f"no {DATA}")
        sys.exit(SKIPPED)
    unittest.main()
