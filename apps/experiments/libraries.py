"""Has the measured programs load other numerical libraries than those they were built with."""

import os
from pathlib import Path


def use_openblas(library: Path, directory: Path) -> None:
    """Every program that is started from now on loads this OpenBLAS, by any of its names. The
    library's own folder may hold much else, so the names are linked in a new one."""
    (links := directory.resolve() / "blas").mkdir()
    for name in ("libopenblas.so.0", "libblas.so.3", "liblapack.so.3"):
        (links / name).symlink_to(library.resolve())
    os.environ["LD_LIBRARY_PATH"] = os.pathsep.join(
        filter(None, [str(links), os.environ.get("LD_LIBRARY_PATH")]))


def installed_mkl() -> Path | None:
    """The folder of MKL's libraries, in Intel's, conda's or Debian's place."""
    roots = [Path(os.environ[name]) for name in ("MKLROOT", "CONDA_PREFIX") if name in os.environ]
    folders = [*(root / "lib" for root in roots), Path("/usr/lib/x86_64-linux-gnu")]
    return next((folder for folder in folders if (folder / "libmkl_core.so").exists()), None)


def under_mkl(folder: Path, threads: int) -> list[str]:
    """The words that make a program's calls of BLAS, LAPACK and ScaLAPACK go to MKL."""
    parts = ["scalapack_lp64", "blacs_openmpi_lp64", "intel_lp64",
             "gnu_thread" if threads > 1 else "sequential", "core"]
    files = [*(str(folder.resolve() / f"libmkl_{part}.so") for part in parts), "libgomp.so.1"]
    return ["env", f"MKL_NUM_THREADS={threads}", "LD_PRELOAD=" + ":".join(files)]
