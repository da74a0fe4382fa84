"""pip installs the package into a fresh virtual environment, where it solves through a kill."""

import os
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

from support import Case

PACKAGE = Path(__file__).resolve().parents[2] / "apps/python"
SCRIPT = """if True:
    import hotlu, importlib.metadata, numpy as np, pathlib, sys
    folder = pathlib.Path(hotlu.__file__).parent
    a, b = np.random.default_rng(1).random((100, 100)), np.ones(100)
    x, report = hotlu.solve(a, b, grid=(1, 2), nb=8, fail="kill:rank=1,step=3", return_report=True)
    print(folder.is_relative_to(sys.prefix), (folder / "py.typed").exists(),
          np.allclose(x, np.linalg.solve(a, b)), len(report["failures"]),
          importlib.metadata.version("hotlu"), hotlu.__version__)"""


class Install(Case):
    def setUp(self):
        super().setUp()
        for name in [name for name in os.environ if name.startswith(("PYTHONPATH", "GIT_"))]:
            del os.environ[name]
        # pip builds inside the folder that it is given.
        self.source = self.root / "source"
        shutil.copytree(PACKAGE, self.source / "apps/python",
                        ignore=shutil.ignore_patterns("build", "*.egg-info"))

    def output_of(self, *words):
        ended = subprocess.run(words, capture_output=True, text=True, timeout=120)
        self.assertEqual(ended.returncode, 0, ended.stdout + ended.stderr)
        return ended.stdout

    def install(self, requirement):
        # With the system's NumPy and setuptools, the test needs no network.
        self.output_of(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "v")
        self.output_of("v/bin/python", "-m", "pip", "install", "--no-index", "--no-build-isolation",
                       "--no-cache-dir", requirement)

    def check(self, requirement):
        self.install(requirement)
        shutil.rmtree(self.source)
        version = self.output_of(os.environ["HOTLU_PROGRAM"], "--version").split()[1]
        self.assertEqual(self.output_of("v/bin/python", "-c", SCRIPT).split(),
                         ["True", "True", "True", "1", version, version])

    def test_from_the_folder(self):
        self.check(self.source / "apps/python")

    def test_with_the_program_in_the_wheel(self):
        build = Path(os.environ.pop("HOTLU_PROGRAM")).parents[1]
        os.environ.update(HOTLU_BUILD=str(build), PATH="/usr/bin:/bin")
        self.install(PACKAGE.parents[1])
        version = self.output_of("v/bin/hotlu", "--version").split()[1]
        self.assertEqual(self.output_of("v/bin/python", "-c", SCRIPT).split(),
                         ["True", "True", "True", "1", version, version])
        found = "import hotlu._process as p; print(p.find_program())"
        self.assertTrue(self.output_of("v/bin/python", "-c", found).startswith(f"{self.work}/v/"))

    def test_missing_system_packages_are_named(self):
        Path("dpkg-query").write_text('#!/bin/sh\n[ "$4" = libucx-dev ] || echo installed\n')
        Path("dpkg-query").chmod(0o755)
        Path("apt-get").symlink_to("/bin/false")
        os.environ["PATH"] = f"{self.work}:{os.environ['PATH']}"
        with self.assertRaisesRegex(AssertionError, "apt-get install libucx-dev\n"):
            self.install(PACKAGE.parents[1])

    def test_the_offline_recipe_names_all_that_the_build_needs(self):
        os.chdir(self.source / "apps/python")
        script = ("from setuptools import build_meta;"
                  "print('\\n', *build_meta.get_requires_for_build_wheel())")
        more = self.output_of(sys.executable, "-c", script).splitlines()[-1].split()
        manual = (PACKAGE.parents[1] / "docs/python.md").read_text()
        for name in "numpy", "setuptools", *more:
            self.assertIn(f"python3-{name}", manual)

    def test_from_a_git_url(self):
        os.environ.update(GIT_CONFIG_GLOBAL=os.devnull)
        git = ["git", "-C", self.source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for words in ["init"], ["add", "."], ["commit", "-m", "The package"]:
            self.output_of(*git, *words)
        self.check(f"git+{self.source.as_uri()}#subdirectory=apps/python")


if __name__ == "__main__":
    unittest.main()
