"""Measures hotlu beside its peers, interleaved, and prints medians and ratios as Markdown.

Suites that are named together share their runs. The exit status is 1 if a run failed.
"""

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path

from apps.experiments import cases, console, emulator, libraries, suites
from apps.experiments.checkpoint_suite import checkpoint
from apps.experiments.cluster_suite import ROWS, cluster
from apps.experiments.measurements import Measurements
from apps.experiments.methods_suite import methods, methods_cluster
from apps.experiments.multiply_suite import multiply, multiply_cluster
from apps.experiments.precision_suite import precision
from apps.experiments.session_suite import session
from apps.experiments.sides_suite import sides

ALL = (suites.peers, suites.hpl, suites.checksum, suites.verify, suites.recovery, suites.detection,
       suites.memory, suites.growth, sides, multiply, precision, checkpoint, session,
       methods, suites.schedulers, suites.startup, suites.tune)
SUITES = {suite.__name__.replace("_", "-"): suite
          for suite in (*ALL, suites.against, cluster, multiply_cluster, methods_cluster)}


def _suite(name: str) -> str:
    if name != "all" and name not in SUITES:
        raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(SUITES)}, all")
    return name


def _parser() -> argparse.ArgumentParser:
    parser = console.new_parser("bench", __doc__)
    parser.epilog = "suites:\n" + "".join(f"  {name:18}{suite.__doc__}\n"
                                          for name, suite in SUITES.items())
    parser.add_argument("suites", nargs="*", type=_suite, default=["peers"], metavar="SUITE",
                        help="those below, or all, which is those up to tune (peers)")
    parser.add_argument("--program", type=console.program, help="the other build, for `against`")
    parser.add_argument("--blas", type=Path, metavar="FILE",
                        help="another build of OpenBLAS, for all programs alike")
    parser.add_argument("--mkl", type=Path, default=libraries.installed_mkl(), metavar="DIR",
                        help="MKL's libraries, for further peers (wherever they are installed)")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS, metavar="ROW",
                        help=f"of the cluster suite ({' '.join(ROWS)})")
    parser.add_argument("--broadcasts", nargs="+", type=int, choices=range(6), default=range(6),
                        metavar="BCAST", help="to find HPL's best among on a cluster (0 to 5)")
    console.add_numbers(
        parser, ("--repeats", 3, "rounds"),
        ("--sizes", "2000,4000,8000", "orders N; suites with one size take the largest"),
        ("--large-size", 24000, "of the memory and growth suites"),
        ("--checkpoint-size", 16000, "of the checkpoint suite"),
        ("--sides-size", 4000, "of the sides suite"),
        ("--sides", 1000, "its right-hand sides"),
        ("--precision-size", 10000, "of the precision suite"),
        ("--product-size", 5000, "of the multiply suite"),
        ("--product-cluster-size", 2880, "of the multiply-cluster suite"),
        ("--hpl-nb", "128,192,256,384", "block sizes to find HPL's best among"),
        ("--scalapack-nb", "64,128,192", "the same for pdgesv"),
        ("--cluster-nb", "12,24,48", "the same for ScaLAPACK on a cluster"),
        ("--pdgemm-nb", "128,256,512", "the same for pdgemm, on a wide and a tall grid"),
        ("--sweep", "96,128,192,256,320,384,512", "tile sizes of the tune suite"),
        ("--tune-budget", 60, "its seconds of tuning"))
    return parser


def _output_of(*argv: str | Path) -> str:
    return subprocess.run(argv, capture_output=True, text=True, timeout=60).stdout.strip()


def _require_openblas(program: str | Path) -> None:
    """Exits with the reason if the comparison cannot be made, or would not be fair."""
    path = shutil.which(program) or sys.exit(f"{program} is missing; ./run bench provides it")
    if not re.search(r"libopenblas\S* => /", _output_of("ldd", path)):
        sys.exit(f"{path} does not use OpenBLAS; see update-alternatives for libblas.so.3")


def _machine(hotlu: Path) -> str:
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    versions = "; ".join(_output_of(hotlu, "--version").splitlines())
    return f"{cases.cores()} cores of {cpu[1] if cpu else 'an unnamed CPU'}; {versions}."


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    names = [name for name, suite in SUITES.items()
             if name in options.suites or ("all" in options.suites and suite in ALL)]
    if ("against" in names) != bool(options.program):
        parser.error("the suite `against` and --program go together")
    if options.blas and not options.blas.is_file():
        parser.error(f"--blas: {options.blas} is not a file")
    if options.mkl and not (options.mkl / "libmkl_core.so").exists():
        parser.error(f"--mkl: {options.mkl} has no libmkl_core.so")
    if {"peers", "hpl", "precision", "cluster"} & set(names):
        _require_openblas("hpcc")
    if {"peers", "multiply", "precision", "methods", "methods-cluster"} & set(names):
        _require_openblas(cases.PEER)
    if any(name.endswith("cluster") for name in names) and not emulator.LIBRARY.exists():
        sys.exit(f"{emulator.LIBRARY} is missing; ./run bench provides it")
    results = Measurements(console.begin(parser, options.output))
    if options.blas:
        libraries.use_openblas(options.blas, results.directory)
    chosen = {name: SUITES[name](suites.Bench(options, results)) for name in names}
    repeated = [case for suite in chosen.values() for case in suite.cases]
    results.run(repeated, options.repeats)
    console.publish(results.directory,
                    f"{_machine(options.hotlu)}\n{results.conditions(options.repeats)}")
    for name, suite in chosen.items():
        results.run((case for case in suite.once if case not in repeated), repeats=1)
        console.publish(results.directory, f"### {name}\n\n{suite.render()}")
    console.progress(f"The results are in {results.directory}")
    return 1 if results.failed else 0


if __name__ == "__main__":
    sys.exit(main())
