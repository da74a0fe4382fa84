"""How operands and options reach the program."""

import json
import os
import re
import subprocess
import unittest
from pathlib import Path

import numpy as np
from support import ONE_RANK, PROGRAM, Case, random

import hotlu


class Operands(Case):
    def setUp(self):
        super().setUp()
        self.a, self.b = random(6, 6), random(6)
        self.file = str(self.work / "a.npy")
        np.save(self.file, self.a)
        self.arguments = self.spy()

    def file_read_for(self, a):
        b = self.b[:len(a)]
        self.assert_same(hotlu.solve(a, b, **ONE_RANK), np.linalg.solve(np.array(a), b))
        return self.arguments()[1]

    def test_a_whole_map_is_not_copied(self):
        self.assertEqual(self.file_read_for(np.load(self.file, mmap_mode="r")), self.file)
        np.save(self.file, np.asfortranarray(self.a, "f"))
        written = np.asarray(np.load(self.file, mmap_mode="r+"))
        written[0, 1] = 50
        self.assertEqual(self.file_read_for(written), self.file)

    def test_a_map_that_differs_from_its_file_is_copied(self):
        whole = np.load(self.file, mmap_mode="r")
        private = np.load(self.file, mmap_mode="c")
        private[0, 1] = 50
        self.a.tofile("raw")
        cases = {"transposed": whole.T, "corner": whole[:4, :4], "reversed": whole[::-1],
                 "another type": whole.view("i8"), "private": private,
                 "no header": np.memmap("raw", float, "r", shape=(6, 6))}
        for name, a in cases.items():
            with self.subTest(name):
                self.assertIn("hotlu-python-", self.file_read_for(a))

    def test_a_map_whose_name_has_passed_to_another_file_is_copied(self):
        old = np.load(self.file, mmap_mode="r")
        np.save("new.npy", np.eye(6))
        os.replace("new.npy", self.file)
        self.assertIn("hotlu-python-", self.file_read_for(old))

    def test_a_path_stays_text(self):
        for a, b in ("-", "--quiet"), (":", "a:b $(touch made); 'é\" *"):
            for name, array in (a, self.a), (b, self.b):
                with open(name, "wb") as file:
                    np.save(file, array)
            self.assert_same(hotlu.solve(a, Path(b), **ONE_RANK), np.linalg.solve(self.a, self.b))
            self.assertEqual(self.arguments()[1:3], [str(self.work / a), str(self.work / b)])
        self.assertFalse(Path("made").exists())

    def test_other_formats(self):
        np.savez("system.npz", K=self.a * 1j, other=np.eye(6))
        np.savetxt("b.csv", self.b)
        x = np.linalg.solve(self.a * 1j, self.b)
        self.assert_same(hotlu.solve("system.npz:K", self.b, **ONE_RANK), x)
        self.assert_same(hotlu.solve("system.npz:K", "b.csv", **ONE_RANK), x[:, None])

    def test_masked_entries_are_refused_in_every_operand(self):
        masked = np.ma.masked_array(self.a, np.eye(6))
        for bad in masked, list(masked), [self.b, *masked[1:]]:
            calls = [(hotlu.matmul, {"add": bad}, "add"), (hotlu.matmul, {"a": bad}, "a"),
                     (hotlu.matmul, {"b": bad}, "b"), (hotlu.solve, {"a": bad}, "a"),
                     (hotlu.solve, {"b": bad}, "b"), (hotlu.solve, {"b": masked[0]}, "b")]
            for function, operand, name in calls:
                with self.subTest(name), self.assertRaisesRegex(ValueError, f"^{name} has masked"):
                    function(**{"a": self.a, "b": self.a, **operand})
        self.assert_same(hotlu.matmul(np.ma.masked_invalid(self.a), self.b, **ONE_RANK),
                         self.a @ self.b)

    def test_a_damaged_file_is_bad_input(self):
        Path(self.file).write_bytes(Path(self.file).read_bytes().replace(b"}", b"("))
        with self.assertRaisesRegex(ValueError, "a.npy"):
            hotlu.solve(self.file, self.b)


class Options(Case):
    def words_for(self, **options):
        """No job starts, so no host is reached."""
        arguments = self.spy(then="exit 5")
        with self.assertRaises(hotlu.JobError):
            hotlu.solve([[1]], [1], **options)
        return arguments()

    def test_their_words(self):
        words = self.words_for(grid=np.array([2, 3]), nb=np.int64(8), hosts=["a", "b:4"],
                               spares=None, fail=("x:1,2", "-y"), refine=False, quiet=True,
                               trace=Path("-t r"))
        self.assertEqual(words[6:], ["--grid=2x3", "--nb=8", "--hosts=a,b:4", "--fail=x:1,2",
                                     "--fail=-y", "--no-refine", "--quiet", "--trace=-t r"])
        self.assertEqual(self.words_for(grid="2x3", fail="x", refine=True, quiet=False)[6:],
                         ["--grid=2x3", "--fail=x"])

    def test_bad_ones(self):
        cases = [({"nb": -1}, "nb"), ({"grid": (1, 2, 3)}, "1x2x3"),
                 ({"hosts": []}, "empty"), ({"output": "x.npy"}, "command only"),
                 ({"report": True}, "return_report"), ({"fail": "maim"}, "maim"),
                 ({"scratch": "missing"}, "missing")]
        for options, cause in cases:
            with self.subTest(cause), self.assertRaisesRegex(ValueError, cause):
                hotlu.solve([[1]], [1], **options)

    def test_an_unknown_keyword_is_a_type_error_whatever_its_value_and_the_operands(self):
        self.use_program("exit 5")
        for function, name in [(hotlu.solve, "gird"), (hotlu.solve, "alpha"),
                               (hotlu.matmul, "out"), (hotlu.matmul, "precision")]:
            message = rf"{function.__name__}\(\) got an unexpected keyword argument '{name}'"
            for value, order in (2, 1), (None, 1), (False, 1), (2, 0):
                with self.subTest(name), self.assertRaisesRegex(TypeError, message):
                    function(np.eye(order), np.ones(order), **{name: value})

    def test_every_option_of_the_command_is_a_keyword(self):
        for function, command in (hotlu.solve, "solve"), (hotlu.matmul, "multiply"):
            text = subprocess.check_output([PROGRAM, command, "--help"], text=True, timeout=60)
            flags = re.findall(r"^ +(?:-\w, ?)?--([\w-]+)", text, re.MULTILINE)
            self.assertIn("grid", flags)
            function(np.eye(0), np.ones(0), **{flag.replace("-", "_"): None for flag in flags})

    def test_scratch_files_are_where_the_hosts_see_them(self):
        def parents(**options):
            files = [word.split("=")[-1] for word in self.words_for(**options)[1:6]]
            return {Path(file).parent.parent for file in files}

        os.mkdir("shared")
        self.assertEqual(parents(), {self.tmp})
        self.assertEqual(parents(hosts="a,b"), {self.work})
        self.assertEqual(parents(hostfile="nodes"), {self.work})
        self.assertEqual(parents(hosts="a,b", scratch="shared"), {self.work / "shared"})
        os.environ["SLURM_JOB_NODELIST"] = "n[1-2]"
        self.assertEqual(parents(), {self.work})

    def test_the_callers_records_are_written_and_old_ones_are_not_believed(self):
        _, report = hotlu.solve([[2]], [1], report="-r.json", events=Path("events"),
                                hosts=["localhost"], return_report=True, **ONE_RANK)
        self.assertEqual(json.loads(Path("-r.json").read_text()), report)
        self.assertIn('"done"', Path("events").read_text())
        self.use_program("exit 4")
        with self.assertRaises(hotlu.JobError) as caught:
            hotlu.solve([[2]], [1], report="-r.json")
        self.assertEqual(caught.exception.report, {})


if __name__ == "__main__":
    unittest.main()
