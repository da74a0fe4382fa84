"""Reads HDF5 as h5py and other writers lay it out: hdf5_test.py CONVERT_MATRIX HOTLU [TEST]"""

import unittest

# The first import ends the test as skipped if one of the others is missing.
from saving import A, B, C, INTEGERS, RANDOM, Case, flipped, read, save_mat73, saved, write
import h5py
import numpy as np
import scipy.sparse

BY_ROWS, BY_COLUMNS = ["--order", "rows"], ["--order", "columns"]


def save(values, attributes=None, netcdf=False, **options):
    with h5py.File("f.h5", "w") as file:
        if netcdf:
            file.attrs["_NCProperties"] = np.bytes_("version=2")
        file.create_dataset("A", data=values, **options).attrs.update(attributes or {})
    return "f.h5"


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

    def test_lzf_after_another_filter(self):
        values = RANDOM.integers(0, 3, (40, 40)).repeat(4, axis=1)
        for options in {"scaleoffset": 0}, {"fletcher32": True}, {"shuffle": True}:
            with h5py.File("f.h5", "w") as file:
                packed = file.create_dataset("A", data=values, compression="lzf", **options)
                self.assertEqual(packed.id.get_chunk_info(0).filter_mask, 0)
            self.check("f.h5", values)

    def test_user_blocks(self):
        for size in 512, 2**13, 2**20:
            with h5py.File("f.h5", "w", userblock_size=size) as file:
                file["A"] = A
            self.check("f.h5", A)

    def test_external_links(self):
        with h5py.File("other.h5", "w") as file:
            file["run/A"] = A
        with h5py.File("f.h5", "w") as file:
            file["A"] = h5py.ExternalLink("other.h5", "/run/A")
        self.refuses("f.h5", "external link to other.h5:/run/A")
        with h5py.File("f.h5", "a") as file:
            file["run"], file["soft"] = h5py.ExternalLink("gone.h5", "/run"), h5py.SoftLink("/A")
            file["K"] = A
        for name in "A", "run/A", "soft":
            self.refuses(f"f.h5:{name}", "external link")
        self.check("f.h5", A)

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


class Order(Case):
    def test_the_option_counts_where_the_file_does_not_say(self):
        self.check(save(B), B)
        self.check("f.h5", B.T, options=BY_COLUMNS)
        self.check(save(B[:, 0]), B[:, :1], options=BY_COLUMNS)
        save_mat73("m.mat", {"B": B})
        self.check("m.mat", B, options=BY_ROWS)

    def test_rhdf5(self):
        self.check(save(B.T, {"rhdf5-NA.OK": [1]}), B, warning="--order rows")
        self.check("f.h5", B, options=BY_COLUMNS)
        self.check("f.h5", B.T, options=BY_ROWS)
        self.check(save(B[:, 0], {"rhdf5-NA.OK": [1]}), B[:, :1])

    def test_hdf5r(self):
        self.check(save(A.T, maxshape=(None, None)), A.T, warning="hdf5r.*--order columns")
        self.check("f.h5", A, options=BY_COLUMNS)
        self.check(save(A, maxshape=(None, 6)), A)

    def test_the_shape_of_b(self):
        with h5py.File("f.h5", "w") as file:
            file["A"], file["row"], file["rows"] = A.T, B[:, :1].T, B.T
        self.check("f.h5:row", B[:, 0], "f.h5:A", warning="f.h5:A too.*--order columns")
        self.check("f.h5:row", B[:, 0], "f.h5:A", BY_ROWS)
        self.check("f.h5:row", B[:, 0], "A.npy")
        self.refuses("f.h5:rows", "--order columns", "f.h5:A")
        self.check("f.h5:rows", B, "f.h5:A", BY_COLUMNS)
        with h5py.File("f.h5", "a") as file:
            del file["row"]
        self.refuses("f.h5", "rows .2 x 6, which fits with --order columns", "f.h5")


class NetCdf(Case):
    def test_packing(self):
        stored = INTEGERS.astype("i2")
        for attributes, expected in [
                ({"scale_factor": [0.25], "add_offset": [3.0]}, stored / 4 + 3),
                ({"scale_factor": np.float32(0.5), "_FillValue": np.int16(-999)}, stored / 2),
                ({"add_offset": "10", "valid_range": np.int16([-99, 99])}, stored + 10),
                ({"scale_factor": 0.125, "valid_max": 20.0}, stored / 8),
                ({"_Unsigned": "true"}, stored.view("u2"))]:
            self.check(save(stored, attributes, netcdf=True), expected)
        self.check(save(A, {"scale_factor": 2}), 2 * A, warning="scale_factor")
        self.refuses(save(A, {"scale_factor": [1, 2]}), "not one finite number")

    def test_missing_values(self):
        for kind, value, attributes in [
                ("f8", -9999, {"_FillValue": [-9999.0]}), ("f4", -99.9, {"missing_value": -99.9}),
                ("i2", 999, {"missing_value": [998, 999], "scale_factor": 0.5}),
                ("i1", -1, {"_FillValue": np.int8(-1), "_Unsigned": "true"}),
                ("f8", 9.969209968386869e36, {}), ("i4", 1 - 2**31, {}),
                ("f8", 101, {"valid_max": 100.0}), ("i2", -1, {"valid_range": [0, 100]}),
                ("i4", -2**31, {"rhdf5-NA.OK": [1]})]:
            values = np.array([[1, 2], [3, value]], kind)
            self.refuses(save(values, attributes, netcdf=True) + ":A",
                         "row 2, column 2 is missing", options=BY_ROWS)
        logical = h5py.enum_dtype({"FALSE": 0, "TRUE": 1, "NA": 2}, "u1")
        self.refuses(save([[1, 2]], dtype=logical), "column 2 is missing")
        self.check(save(A, {"_FillValue": np.nan}, netcdf=True), A)

    def test_dimensions_are_no_right_hand_sides(self):
        with h5py.File("f.h5", "w") as file:
            file["A"], file["b"], file["x"], file["i"] = A, B[:, 0], B[:, 1], np.zeros(6)
            file["x"].make_scale("x")
            file["i"].make_scale("This is a netCDF dimension but not a netCDF variable.    6")
        self.check("f.h5", B[:, 0], "f.h5")
        self.check("f.h5:x", B[:, 1])
        self.refuses("f.h5:i", "no matrix named")


def octave_variable(parent, name, kind, value=None):
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"], group["type"] = np.uint8(1), np.bytes_(kind)
    if value is None:
        return group.create_group("value")
    return group.create_dataset("value", data=value.T)


class Layouts(Case):
    def test_octave(self):
        text, sparse = np.full((1, 6), 97, "i1"), scipy.sparse.csc_matrix(A)
        with h5py.File("f.h5", "w") as file:
            fields = octave_variable(file, "S", "scalar struct")
            octave_variable(fields, "K", "sparse matrix").update(
                nr=6, nc=6, cidx=sparse.indptr, ridx=sparse.indices, data=sparse.data)
            octave_variable(octave_variable(fields, "in", "scalar struct"), "M", "matrix", B.T)
            octave_variable(fields, "title", "string", text)
            octave_variable(file, "note", "sq_string", text)
            octave_variable(file, "cell", "cell")["dims"] = np.arange(6)
            empty = octave_variable(file, "empty", "matrix", np.arange(6))
            empty.parent.attrs["OCTAVE_EMPTY_MATRIX"] = np.uint8(1)
        for path in "f.h5", "f.h5:S.K", "f.h5:S/value/K":
            self.check(path, A)
        for name in "S.in.M", "S/value/in/value/M/value":
            self.check(f"f.h5:{name}", B.T)
        self.refuses("f.h5", "no right-hand side", "f.h5")
        for name in "note", "note/value", "S.title", "empty":
            self.refuses(f"f.h5:{name}", "no matrix named")

    def test_text_of_matlab_under_any_kind_of_string(self):
        for name in "char", np.bytes_("char"):
            self.refuses(save(np.ones((6, 6), "u2"), {"MATLAB_class": name}), "no square matrix")
        save_mat73("m.mat", {"A": A, "note": np.ones((6, 1), "u2")})
        self.refuses("m.mat", "no right-hand side", "m.mat")

    def test_pandas(self):
        with h5py.File("f.h5", "w") as file:
            for name, kind, sets in [
                    ("A", "frame", {"axis0": range(6), "axis1": range(6), "block0_values": A}),
                    ("b", "series", {"index": range(6), "values": B[:, 0]}),
                    ("dates", "series", {"index": range(6), "values": range(6)}),
                    ("mixed", "frame", {"block0_values": B, "block1_values": B.astype(int)}),
                    ("table", "frame_table", {})]:
                file.create_group(name).update(sets)
                file[name].attrs["pandas_type"] = np.bytes_(kind)
            file["dates/values"].attrs.update(FLAVOR="numpy", value_type="datetime64")
        for path in "f.h5", "f.h5:A", "f.h5:/A/block0_values":
            self.check(path, A, options=BY_COLUMNS)
            self.check("f.h5", B[:, 0], path)
        self.refuses("f.h5:mixed", "astype")
        self.refuses("f.h5:table", "format='fixed'")


if __name__ == "__main__":
    unittest.main()
