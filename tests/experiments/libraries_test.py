"""Other numerical libraries, as a started program meets them."""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from apps.experiments import libraries
from apps.experiments.jobs import BUILD


class OtherLibrariesTest(unittest.TestCase):
    def setUp(self) -> None:
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.enterContext(mock.patch.dict(os.environ))

    def test_hotlu_and_numpy_both_load_the_other_openblas(self) -> None:
        other = next(Path("/usr/lib").glob("*/openblas-openmp/libopenblas.so.0"))
        libraries.use_openblas(other, self.directory)
        version = subprocess.check_output([BUILD / "bin" / "hotlu", "--version"], timeout=60)
        self.assertIn(b"USE_OPENMP", version)
        maps = subprocess.check_output(
            [sys.executable, "-c", "import numpy; print(open('/proc/self/maps').read())"],
            text=True, timeout=60)
        self.assertEqual({line.split()[-1] for line in maps.splitlines()
                          if "blas" in line or "/liblapack" in line}, {str(other.resolve())})

    def test_mkl_is_found_where_its_variable_points(self) -> None:
        os.environ["MKLROOT"] = str(self.directory)
        (folder := self.directory / "lib").mkdir()
        self.assertNotEqual(libraries.installed_mkl(), folder)
        (folder / "libmkl_core.so").touch()
        self.assertEqual(libraries.installed_mkl(), folder)
