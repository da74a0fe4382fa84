"""Builds the program into the wheel.

HOTLU_CMAKE_OPTIONS holds further options for CMake. HOTLU_BUILD names a build folder to use again.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

SOURCE = Path(__file__).resolve().parent


def build_program(folder: Path) -> Path:
    missing = subprocess.check_output([SOURCE / "run", "missing"], text=True).strip()
    if missing:
        sys.exit(f"hotlu needs system packages that are missing. Install them with:\n\n"
                 f"    sudo apt-get install {missing}\n")
    if not (folder / "CMakeCache.txt").exists():
        subprocess.check_call(["cmake", "-S", SOURCE, "-B", folder, "-G", "Ninja",
                               "-DHOTLU_BUILD_TESTS=OFF", "-DHOTLU_BUILD_FORTRAN=OFF",
                               *shlex.split(os.environ.get("HOTLU_CMAKE_OPTIONS", ""))])
    subprocess.check_call(["cmake", "--build", folder, "--target", "hotlu_cli"])
    return folder / "bin" / "hotlu"


class BuildWithProgram(build_py):  # type: ignore
    def run(self) -> None:
        if self.editable_mode:
            sys.exit("for an editable install, use ./run build and pip install -e apps/python")
        super().run()
        program = build_program(Path(os.environ.get("HOTLU_BUILD") or f"{scratch}/cmake"))
        (folder := Path(self.build_lib, "hotlu", "bin")).mkdir(exist_ok=True)
        shutil.copy2(program, folder)


class ForThisPlatform(Distribution):  # type: ignore
    def has_ext_modules(self) -> bool:
        return True


# setuptools would pack whatever it finds in build/, which is CMake's.
with tempfile.TemporaryDirectory() as scratch:
    setup(cmdclass={"build_py": BuildWithProgram}, distclass=ForThisPlatform,
          options={"build": {"build_base": scratch}})
