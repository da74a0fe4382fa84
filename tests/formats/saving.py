"""What the tests of saved files share. Their arguments are CONVERT_MATRIX HOTLU [TEST]."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import tarfile
import tempfile
import unittest
import zipfile

SKIPPED = 77
try:
    import h5py
    import numpy as np
    import pandas  # noqa: F401
    import scipy.io
    import scipy.sparse
except ImportError as missing:
    print(missing)
    sys.exit(SKIPPED)

CONVERT, HOTLU = (os.path.abspath(sys.argv.pop(1)) for _ in range(2))
RANDOM = np.random.default_rng(1)
A = RANDOM.standard_normal((6, 6)) * (RANDOM.random((6, 6)) < 0.6) + 4 * np.eye(6)
C = A + 1j * A[::-1]
B = RANDOM.standard_normal((6, 2))
INTEGERS = (10 * A).astype(int)


def zstd(data):
    return subprocess.run(["zstd", "-1c"], input=data, capture_output=True, check=True).stdout


PACKERS = {"gz": gzip.compress, "xz": lambda data: lzma.compress(data, preset=0),
           "bz2": bz2.compress, "zst": zstd}


def saved(save, matrix, **options):
    buffer = io.BytesIO()
    save(buffer, matrix, **options)
    return buffer.getvalue()


def market(matrix):
    return saved(scipy.io.mmwrite, scipy.sparse.coo_matrix(matrix), precision=17)


def tar_of(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def zip_of(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1:]


def write(path, data):
    with open(path, "wb") as file:
        file.write(data)
    return path


def read(path):
    with open(path, "rb") as file:
        return file.read()


def save_mat73(path, variables, chunks=None):
    """As MATLAB's save -v7.3 lays them out."""
    def stored(values):
        if not np.iscomplexobj(values):
            return values
        return np.ascontiguousarray(values).view([("real", "f8"), ("imag", "f8")])

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if scipy.sparse.issparse(value):
                item = file.create_group(name)
                item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                item["jc"], item["ir"] = value.indptr.astype("u8"), value.indices.astype("u8")
                item["data"] = stored(value.data)
            else:
                item = file.create_dataset(name, data=stored(value.T), compression="gzip",
                                           chunks=(chunks or {}).get(name))
            item.attrs["MATLAB_class"] = np.bytes_("char" if value.dtype == "u2" else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="hotlu saved ")
        self.addCleanup(folder.cleanup)
        os.chdir(folder.name)
        np.save("A.npy", A)

    def convert(self, path, beside, output="out.npy", options=()):
        words = [*(["--beside", beside] if beside else []), *options, path, output]
        return subprocess.run([CONVERT, *words], capture_output=True, text=True, timeout=120)

    def check(self, path, expected, beside=None, options=(), warning=None):
        """With `beside`, the file is read as the B of that A."""
        result = self.convert(path, beside, options=options)
        self.assertEqual(result.returncode, 0, f"{path}: {result.stderr}")
        self.assertRegex(result.stderr, f"warning: .*{warning}" if warning else r"\A\Z", path)
        actual = np.load("out.npy")
        self.assertEqual(actual.dtype, complex if np.iscomplexobj(expected) else float)
        np.testing.assert_array_equal(actual, expected.reshape(len(expected), -1), path)

    def hotlu(self, *words, **options):
        return subprocess.run([HOTLU, *words, "--grid", "1x2", "--quiet"], capture_output=True,
                              timeout=120, **options)

    def refuses(self, path, cause, beside=None, options=()):
        result = self.convert(path, beside, options=options)
        self.assertEqual(result.returncode, 2, result.stderr)
        self.assertRegex(result.stderr, rf"\A[^\n]*({cause})[^\n]*\n\Z")
