"""Reads what pandas, NumPy, SciPy and tar save: saved_test.py CONVERT_MATRIX HOTLU [TEST]"""

import gzip
import io
import itertools
import struct
import tarfile
import unittest
import zipfile
import zlib

# The first import ends the test as skipped if one of the others is missing.
from saving import (A, B, C, INTEGERS, PACKERS, RANDOM, Case, flipped, market, read,
                    save_mat73, saved, tar_of, write, zip_of, zstd)
import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse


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

    def test_coordinates_in_one_array(self):
        for matrix, order in itertools.product([A[:, :4], A[:1], 0 * A], "CF"):
            coords = np.array(matrix.nonzero(), order=order)
            np.savez("s.npz", format="coo", shape=matrix.shape, data=matrix[matrix != 0],
                     coords=coords)
            self.check("s.npz", matrix)
        np.savez("s.npz", format="coo", shape=[6], data=B[:, 0], coords=[range(6)])
        self.check("s.npz", B[:, 0], "A.npy")
        np.savez("s.npz", format="coo", shape=[2, 2], data=[1, 2], coords=[[0, 1]])
        self.refuses("s.npz", "differ in length")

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

    def test_a_vector_of_one_dimension_as_r_writes_it(self):
        whole = saved(scipy.io.savemat, {"b": B[:, :1], "A": A})
        whole = whole[:156] + struct.pack("=3i", 4, 6, 0) + whole[168:]
        self.check(write("m", whole), A)
        self.check("m", B[:, 0], "m")

    def test_refuses_only_the_compressed_variable_of_two_gib(self):
        n = 2**14 + 16
        start = (struct.pack("=12i", 6, 8, 6, 0, 5, 8, n, n, 0x10001, ord("M"), 9, 0)[:-4]
                 + struct.pack("=I", 8 * n * n))
        start = struct.pack("=2I", 14, len(start) + 8 * n * n) + start
        # After a full flush, one packed column of zeros can be repeated for all n columns.
        packer = zlib.compressobj()
        packed = packer.compress(start) + packer.flush(zlib.Z_FULL_FLUSH)
        packed += (packer.compress(bytes(8 * n)) + packer.flush(zlib.Z_FULL_FLUSH)) * n
        high, low = divmod(zlib.adler32(start), 2**16)
        packed += packer.flush()[:-4] + struct.pack(">2H", (high + 8 * n * n * low) % 65521, low)
        write("m", saved(scipy.io.savemat, {"A": A}) + struct.pack("=2I", 15, len(packed)) + packed)
        self.refuses("m:M", "too large.*-v7.3")
        self.check("m:A", A)

    def test_passes_over_a_logical_sparse_matrix_of_octave(self):
        whole = saved(scipy.io.savemat, {"mask": scipy.sparse.csc_matrix(A > 0), "A": A})
        self.check(write("m", whole[:144] + b"\x09" + whole[145:]), A)  # 9 is class uint8.

    def test_output(self):
        for matrix in B, C[:, :5]:
            self.convert(write("x", saved(np.save, matrix)), None, "x.mat")
            np.testing.assert_array_equal(scipy.io.loadmat("x.mat")["X"], matrix)
            self.check("x.mat", matrix)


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

    def test_links(self):
        with tarfile.open("m", "w") as archive:
            entry = tarfile.TarInfo("./run1/A.npy")
            entry.size = len(read("A.npy"))
            archive.addfile(entry, io.BytesIO(read("A.npy")))
            for name, kind, target in [("run2/A.npy", tarfile.LNKTYPE, "run1/A.npy"),
                                       ("last", tarfile.SYMTYPE, "run3/K.npy"),
                                       ("run3/K.npy", tarfile.SYMTYPE, "../run2/A.npy"),
                                       ("outside", tarfile.SYMTYPE, "../A.npy"),
                                       ("loop", tarfile.SYMTYPE, "loop")]:
                link = tarfile.TarInfo(name)
                link.type, link.linkname = kind, target
                archive.addfile(link)
        for path in "m", "m:A", "m:run2/A.npy", "m:K", "m:last":
            self.check(path, A)
        for name in "outside", "loop":
            self.refuses(f"m:{name}", "no matrix named")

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


if __name__ == "__main__":
    unittest.main()
