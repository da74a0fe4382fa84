"""What the tests of the Python package share."""

import os
import shlex
import shutil
import tempfile
import unittest
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

PROGRAM = shutil.which(os.environ.get("HOTLU_PROGRAM", "hotlu"))
ONE_RANK = {"grid": (1, 1), "checksums": 0}
KILL = {"grid": (1, 2), "nb": 16, "fail": ["kill:rank=0,step=3"]}


def random(*shape, dtype=float):
    generator = np.random.default_rng(shape)
    values = generator.uniform(-9, 9, shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * generator.uniform(-9, 9, shape)
    return values.astype(dtype)


class Case(unittest.TestCase):
    """Runs in an empty folder, with a TMPDIR of its own. No warning or scratch file is left."""

    def setUp(self):
        root = Path(self.enterContext(tempfile.TemporaryDirectory())).resolve()
        self.root, self.work, self.tmp = root, root / "work", root / "tmp"
        self.work.mkdir()
        self.tmp.mkdir()
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.work)
        self.enterContext(mock.patch.dict(os.environ, TMPDIR=str(self.tmp), HOTLU_PROGRAM=PROGRAM))
        os.environ.pop("SLURM_JOB_NODELIST", None)
        self.enterContext(mock.patch.object(tempfile, "tempdir", None))
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error")

    def tearDown(self):
        self.assertEqual(list(self.root.rglob("hotlu-python-*")), [])

    def assert_same(self, ours, numpys):
        self.assertEqual((type(ours), ours.shape, ours.dtype),
                         (type(numpys), numpys.shape, numpys.dtype))
        if numpys.dtype.kind in "fc":
            tolerance = 1e-4 if numpys.dtype.char in "fF" else 1e-10
            np.testing.assert_allclose(ours, numpys, 0, tolerance * np.abs(numpys).max(initial=0))
        else:
            np.testing.assert_array_equal(ours, numpys)

    def use_program(self, script):
        """Puts a shell script in the program's place."""
        path = self.root / "program"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        os.environ["HOTLU_PROGRAM"] = str(path)

    def spy(self, then=f'exec {shlex.quote(str(PROGRAM))} "$@"'):
        """Returns a function that gives the arguments of the program's last run."""
        log = self.root / "arguments"
        self.use_program(f"printf '%s\\0' \"$@\" >{shlex.quote(str(log))}\n{then}")
        return lambda: os.fsdecode(log.read_bytes()).split("\0")[:-1]
