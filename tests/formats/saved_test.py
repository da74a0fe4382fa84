"""Reads what pandas, NumPy, SciPy, h5py and tar save: saved_test.py CONVERT_MATRIX HOTLU [TEST]"""

import bz2
import gzip
import io
import itertools
import lzma
import os
import struct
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
    import pandas as pd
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


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="hotlu saved ")
        self.addCleanup(folder.cleanup)
        os.chdir(folder.name)
        np.save("A.npy", A)

    def convert(self, path, beside, output="out.npy"):
        return subprocess.run([CONVERT, *(["--beside", beside] if beside else []), path, output],
                              capture_output=True, text=True, timeout=120)

    def check(self, path, expected, beside=None):
        """With `beside`, the file is read as the B of that A."""
        result = self.convert(path, beside)
        self.assertEqual((result.returncode, result.stderr), (0, ""), path)
        actual = np.load("out.npy")
        self.assertEqual(actual.dtype, complex if np.iscomplexobj(expected) else float)
        np.testing.assert_array_equal(actual, expected.reshape(len(expected), -1), path)

    def refuses(self, path, cause, beside=None):
        result = self.convert(path, beside)
        self.assertEqual(result.returncode, 2, result.stderr)
        self.assertRegex(result.stderr, rf"\A[^\n]*({cause})[^\n]*\n\Z")


class Pandas(Case):
    def test_frames(self):
        names = list("pqrstu")
        for matrix, sep in [(A, ","), (A, "\t"), (A, ";"), (C, ","), (INTEGERS, ",")]:
            plain = pd.DataFrame(matrix)
            named = pd.DataFrame(matrix, [f"row {i}" for i in range(6)], [f"x {n}" for n in names])
            for frame, options in [
                    (plain, {}), (plain, {"index": False}), (plain, {"header": False}),
                    (plain, {"index": False, "header": False}), (plain, {"index_label": "t"}),
                    (plain, {"quoting": 1}), (plain, {"quoting": 2}), (named, {}),
                    (named, {"index": False}), (named, {"header": False}),
                    (named, {"index_label": "t"}), (plain.set_axis(names), {"index_label": "t"}),
                    (plain.set_axis(names, axis=1), {"index_label": "t"})]:
                with self.subTest(text=frame.to_csv(sep=sep, **options)):
                    frame.to_csv("a", sep=sep, **options)
                    self.check("a", matrix)
        pd.DataFrame(A).to_csv("a", sep=";", decimal=",")
        self.check("a", A)

    def test_right_hand_sides(self):
        indices = [range(6), [5, 3, 9, 1, 0, 2], list("abcdef"), np.linspace(0, 1, 6),
                   pd.date_range("2020-01-01", periods=6, freq="7h"), pd.RangeIndex(6, name="idx"),
                   pd.MultiIndex.from_product([["a", "b"], range(3)])]
        for index, sep in itertools.product(indices, ",\t"):
            for table in [pd.Series(B[:, 0], index), pd.Series(INTEGERS[0], index, name="load"),
                          pd.DataFrame(B, index)]:
                with self.subTest(text=table.to_csv(sep=sep)):
                    table.to_csv("b", sep=sep)
                    self.check("b", table.to_numpy(), "A.npy")
        for table in pd.Series(B[:, 0]), pd.Series(C[0]), pd.DataFrame(B):
            table.to_csv("b", index=False)
            self.check("b", table.to_numpy(), "A.npy")

    def test_an_index_with_no_heading_is_ambiguous_unless_a_has_one(self):
        pd.Series(B[:, 0]).to_csv("b", header=False)
        self.refuses("b", "counts the rows, which is ambiguous", "A.npy")
        pd.DataFrame(A).to_csv("a", header=False)
        self.check("b", B[:, 0], "a")


class Npz(Case):
    def test_dense(self):
        for save in np.savez, np.savez_compressed:
            save("s.npz", K=C, f=B[:, 0], tolerance=1e-8, title="text", cube=np.ones((2, 2, 2)))
            self.check("s.npz", C)
            self.check("s.npz", B[:, 0], "s.npz")
            self.check("s.npz:f", B[:, 0])
            self.refuses("s.npz:cube", "3 dimensions")
            self.refuses("s.npz:g", "no matrix named 'g'.*K.npy")
        np.savez("s.npz", A=A, M=A.T)
        self.refuses("s.npz", r"ambiguous.*A.npy \(6 x 6\), M.npy.*s.npz:NAME")
        self.check("s.npz", A.T, "s.npz:A")
        self.check(write("s.npz:M", saved(np.save, B)), B)
        self.refuses("A.npy:A", "one matrix with no name")

    def test_sparse(self):
        for matrix, kind, compressed in itertools.product(
                [A[:, :4], C, INTEGERS, A > 0, 0 * A], ["csr", "csc", "coo", "dia", "bsr"],
                [False, True]):
            with self.subTest(type=matrix.dtype, kind=kind):
                sparse = scipy.sparse.coo_matrix(matrix)
                sparse = sparse.tobsr((3, 2)) if kind == "bsr" else sparse.asformat(kind)
                if compressed:
                    sparse.data = np.asfortranarray(sparse.data)
                scipy.sparse.save_npz("s.npz", sparse, compressed)
                self.check("s.npz", matrix)

    def test_damage(self):
        for method in zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED:
            whole = zip_of({"A.npy": read("A.npy")}, method)
            self.refuses(write("s", whole[:-30]), "damaged, truncated")
            self.refuses(write("s", flipped(whole, len(whole) - 100)), "damaged")
        good = dict(format="csr", shape=[2, 2], data=[1., 2.], indices=[0, 1], indptr=[0, 1, 2])
        for change, cause in [({"indices": [0, 2]}, "out of the range"), ({"data": [1.]}, "short"),
                              ({"indptr": [0, 2, 1]}, "out of the range"),
                              ({"indptr": [0, 2]}, "2 offsets"), ({"shape": [-1, 2]}, "range"),
                              ({"data": [1, np.nan]}, "row 2, column 2 is not finite")]:
            np.savez("s.npz", **{**good, **change})
            self.refuses("s.npz", cause)


def save_mat73(path, variables):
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
                item = file.create_dataset(name, data=stored(value.T), compression="gzip")
            item.attrs["MATLAB_class"] = np.bytes_("char" if value.dtype == "u2" else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


class Mat(Case):
    VERSIONS = [{"format": "4"}, {}, {"do_compression": True}]

    def test_classes(self):
        dense = [A, C, A > 0, A.astype("f4"), C.astype("c8"), INTEGERS.astype("i2"), A[:1, :1],
                 abs(INTEGERS).astype("u1"), INTEGERS, RANDOM.random((600, 500, 2)) @ [1, 1j]]
        sparse = [scipy.sparse.csc_matrix(m) for m in (A[:, :4], C, A > 0, 0 * A)]
        for version, matrix in itertools.product(self.VERSIONS, dense + sparse):
            with self.subTest(version=version, matrix=matrix):
                scipy.io.savemat("m.mat", {"title": "text", "M": matrix}, **version)
                self.check("m.mat", matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)

    def test_problem_of_the_suitesparse_collection(self):
        large = RANDOM.standard_normal((80, 80))
        for version, a in itertools.product(self.VERSIONS[1:], [C, large]):
            scipy.io.savemat("m.mat", {"Problem": {
                "title": "text", "A": scipy.sparse.csc_matrix(a), "Zeros": 0 * a, "id": 7,
                "b": a[:, :1], "x": a[:, 1:2], "aux": {"M": a.T, "c": np.array([1, "a"], "O")}}},
                **version)
            self.check("m.mat", a)
            self.check("m.mat", a[:, 0], "m.mat:Problem.A")
            self.check("m.mat:Problem.aux.M", a.T)
        scipy.io.savemat("m.mat", {"Problem": {"A": A, "aux": {"coord": B}}})
        self.refuses("m.mat", "no right-hand side 'Problem.b'", "m.mat")

    def test_version_7_3(self):
        for matrix in A[:, :4], C:
            for value in matrix, scipy.sparse.csc_matrix(matrix):
                save_mat73("m.mat", {"M": value, "text": np.ones((6, 6), "u2"), "#refs#/a": A})
                self.check("m.mat", matrix)
        save_mat73("m.mat", {"Problem/A": scipy.sparse.csc_matrix(A), "Problem/b": B,
                             "Problem/x": 2 * B})
        self.check("m.mat:Problem.A", A)
        self.check("m.mat", B, "m.mat")

    def test_damage(self):
        for version in self.VERSIONS:
            whole = saved(scipy.io.savemat, {"A": A}, **version)
            for size in 60, len(whole) // 2, len(whole) - 1:
                self.refuses(write("m", whole[:size]), "truncated")
        self.refuses(write("m", flipped(whole, len(whole) - 2)), "incorrect data check")
        for value in A, {"field": A}, scipy.sparse.csc_matrix(A):
            whole = saved(scipy.io.savemat, {"A": value})
            absurd = whole[:160] + struct.pack("=2i", 10**9, 10**9) + whole[168:]
            self.refuses(write("m", absurd), "does not match its data")
        self.refuses(write("m", saved(scipy.io.savemat, {"A": A + np.inf})), "not finite")

    def test_passes_over_a_logical_sparse_matrix_of_octave(self):
        whole = saved(scipy.io.savemat, {"mask": scipy.sparse.csc_matrix(A > 0), "A": A})
        self.check(write("m", whole[:144] + b"\x09" + whole[145:]), A)  # Its class is uint8.

    def test_output(self):
        for matrix in B, C[:, :5]:
            self.convert(write("x", saved(np.save, matrix)), None, "x.mat")
            np.testing.assert_array_equal(scipy.io.loadmat("x.mat")["X"], matrix)
            self.check("x.mat", matrix)


class Hdf5(Case):
    def test_types_and_storage(self):
        real = RANDOM.standard_normal((60, 110))
        with h5py.File("f.h5", "w") as file:
            for name in "? i1 >i4 u8 f2 f4 >f8 g c8 >c16".split():
                file[f"types/{name}"] = (abs(9 * real) + 1j * real if "c" in name
                                         else np.floor(abs(9 * real))).astype(name)
            for name, options in {"chunks": {"chunks": (7, 9)}, "lzf": {"compression": "lzf"},
                                  "gzip": {"compression": "gzip", "shuffle": True,
                                           "fletcher32": True}}.items():
                file.create_dataset(f"storage/{name}", data=np.round(real), **options)
            file["vector"], file["link"] = real[0], h5py.SoftLink("/storage/gzip")
            expected = {path: file[path][()] for path in ["/vector", "link"] + [
                f"{group}/{name}" for group in ("types", "storage") for name in file[group]]}
        for path, matrix in expected.items():
            self.check(f"f.h5:{path}", matrix)

    def test_chunks_too_wide_to_read_by_tiles(self):
        with h5py.File("f.h5", "w") as file:
            wide = file.create_dataset("A", (2100, 1030), "G", chunks=(8, 1000), compression="gzip")
            wide[2090:, 990:] = RANDOM.standard_normal((10, 40)) * 1j
            self.assertGreater(2100 * 1000 * wide.dtype.itemsize, 64e6)
            expected = wide[()].astype(complex)
        self.check("f.h5", expected)

    def test_choice_while_another_process_holds_the_lock(self):
        with h5py.File("f.h5", "w") as file:
            file["run/1/K"], file["run/1/f"], file["note"], file["step"] = A, B, "text", 0.1
            file.flush()
            self.check("f.h5", A)
            self.check("f.h5", B, "f.h5")
            self.refuses("f.h5:run", "no matrix named 'run', only run/1/K")

    def test_damage_and_limits(self):
        with h5py.File("f.h5", "w") as file:
            packed = file.create_dataset("A", data=A, compression="gzip")
            at = packed.id.get_chunk_info(0).byte_offset + 20
            file.create_dataset("bomb", (2, 2), "f8", maxshape=(None, None), chunks=(20000, 20000))
            file.create_dataset("huge", (2, 2**60), "i1", chunks=(1, 1))
            file.create_dataset("outside", (2, 2), "f8", external=[("A.npy", 0, 32)])
            file["cube"], file["nan"] = np.ones((2, 2, 2)), [[1, np.nan]]
        for name, cause in {"bomb": "beyond the limit", "huge": "out of range", "cube": "3 dim",
                            "outside": "other files", "nan": "row 1, column 2"}.items():
            self.refuses(f"f.h5:{name}", cause)
        self.refuses(write("bad", flipped(read("f.h5"), at)) + ":A", "damaged")
        self.refuses(write("bad", read("f.h5")[:-9]), "truncated")

    def test_output(self):
        for matrix in B, C[:, :5]:
            self.convert(write("x", saved(np.save, matrix)), None, "x.h5")
            with h5py.File("x.h5") as file:
                np.testing.assert_array_equal(file["X"][()], matrix)


class Archives(Case):
    def test_compressed_files(self):
        with h5py.File("f.h5", "w") as file:
            file["A"] = A
        for pack, data in itertools.product(PACKERS.values(), [
                market(A), read("A.npy"), saved(np.savetxt, A), read("f.h5"),
                saved(scipy.io.savemat, {"A": A}), saved(np.savez, A)]):
            self.check(write("a", pack(data)), A)
        for pack in PACKERS.values():
            self.check(write("a", pack(market(A)[:99]) + pack(market(A)[99:])), A)

    def test_problem_of_the_suitesparse_collection(self):
        members = {"m/m_M.mtx": market(A.T), "m/m.mtx": market(A), "m/m_x.mtx": market(2 * B),
                   "m/m_b.mtx": market(B), "m/m_names.txt": b"one\ntwo\n"}
        for data in [tar_of(members), zip_of(members),
                     *(pack(tar_of(members)) for pack in PACKERS.values())]:
            self.check(write("m", data), A)
            self.check("m", B, "m")
        for name in "m/m_M.mtx", "m_M.mtx", "m_M":
            self.check(f"m:{name}", A.T)

    def test_members(self):
        members = {"./README": b"Read me.\n", "./d/._A.csv": b"\0\5\26\7", "d/é.gz":
                   gzip.compress(market(A)), "d/b.mat": saved(scipy.io.savemat, {"b": B})}
        for archive in tar_of, zip_of:
            self.check(write("m", archive(members)), A)
            self.check("m", B, "m")
            self.check("m:d/é.gz", A)
            self.check("m:d/b.mat:b", B)
        self.refuses(write("m", zip_of({"a": b"Hello\n", "b": b"1 2 3\n"})), "no square matrix")
        self.refuses(write("m", zip_of({"a.csv": b"1,x\n", "b": market(A)})), "m:a.csv: line 1")
        self.refuses(write("m", zip_of({"xl/workbook.xml": b""})), "Excel .xlsx")
        self.refuses(write("m", zip_of({"a": zip_of({"a": zip_of({})})})), "nested too deeply")

    def test_damage(self):
        for pack, data in itertools.product(PACKERS.values(),
                                            [market(A), tar_of({"a": market(A)})]):
            whole = pack(data)
            size = len(whole)
            for bad in whole[:9], whole[:size // 2], whole[:-1], flipped(whole, size - 3):
                self.refuses(write("a", bad), "damaged|truncated")
        self.refuses(write("a", tar_of({"a": market(A)})[:700]), "damaged|truncated")

    def test_bombs(self):
        comments = (b"%" + b"x" * (2**20 - 2) + b"\n") * 4
        for pack in PACKERS["xz"], zstd:
            self.refuses(write("a", pack(b"1\n") + pack(comments) * 40), "limit of 128 MiB")
        entry = tarfile.TarInfo("a")
        entry.size = 2**32
        for start in entry.tobuf(), b"\x89HDF":
            self.refuses(write("a", zstd(start) + zstd(bytes(2**24)) * 256), "limit of 1 GiB")


class Solve(Case):
    def solve(self, *words, **options):
        return subprocess.run([HOTLU, "solve", *words, "--grid", "1x2", "--nb", "2", "--quiet"],
                              capture_output=True, timeout=120, **options)

    def test_hdf5_and_pandas_through_a_kill(self):
        with h5py.File("a b.h5", "w") as file:
            file["run/K"], file["run/M"] = C, A
        pd.Series(B[:, 0]).to_csv("b.csv")
        result = self.solve("a b.h5:run/K", "b.csv", "-o", "x.mat", "--fail", "kill:rank=1,step=1")
        self.assertEqual(result.returncode, 0, result.stderr)
        np.testing.assert_allclose(C @ scipy.io.loadmat("x.mat")["X"], B[:, :1], atol=1e-13)
        self.assertIn(b"also an input", self.solve("a b.h5:run/K", "-o", "a b.h5").stderr)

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
