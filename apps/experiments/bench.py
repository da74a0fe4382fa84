"""Measures hotlu beside its peers, interleaved, and prints medians and ratios as Markdown.

Suites that are named together share their runs. The exit status is 1 if a run failed.
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path

from apps.experiments import console, cases
from apps.experiments.jobs import BUILD
from apps.experiments.suites import SUITES, Bench
from apps.experiments.measurements import Trials


def _suite(name: str) -> str:
    if name != "all" and name not in SUITES:
        raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(SUITES)}, all")
    return name


def _parser() -> argparse.ArgumentParser:
    parser = console.new_parser("bench", __doc__)
    parser.epilog = "suites:\n" + "".join(f"  {name:11}{suite.__doc__}\n"
                                          for name, suite in SUITES.items())
    parser.add_argument("suites", nargs="*", type=_suite, default=["peers"], metavar="SUITE",
                        help="those below, or all (peers)")
    parser.add_argument("--repeats", type=console.positive, default=3, help="rounds (3)")
    for name, default, meaning in [
            ("--sizes", "2000,4000,8000", "orders N; suites with one size take the largest"),
            ("--hpl-nb", "128,192,256,384", "block sizes to find HPL's best among"),
            ("--scalapack-nb", "64,128,192", "the same for pdgesv"),
            ("--sweep", "96,128,192,256,320,384,512", "tile sizes of the tune suite")]:
        parser.add_argument(name, type=console.positives, default=default, metavar="LIST",
                            help=f"{meaning} ({default})")
    parser.add_argument("--large-size", type=console.positive, default=24000, metavar="N",
                        help="of the memory and growth suites (24000)")
    parser.add_argument("--tune-budget", type=console.positive, default=60, metavar="SECONDS",
                        help="of the tune suite (60)")
    return parser


def _output_of(*argv: str | Path) -> str:
    return subprocess.run(argv, capture_output=True, text=True, timeout=60).stdout.strip()


def _prepare_peers(names: list[str]) -> None:
    """Exits with the reason if the comparison cannot be made, or would not be fair."""
    programs: list[str | Path] = []
    if {"peers", "hpl"} & set(names):
        programs.append(shutil.which("hpcc") or sys.exit("HPL is missing: install hpcc"))
    if "peers" in names:
        if subprocess.run(["cmake", "--build", BUILD, "--target", "peers"],
                          stdout=sys.stderr).returncode != 0:
            sys.exit("cannot build the peers: install libscalapack-openmpi-dev and configure again")
        programs.append(cases.PEERS / "peer_scalapack")
    for program in programs:
        if not re.search(r"libopenblas\S* => /", _output_of("ldd", program)):
            sys.exit(f"{program} does not use OpenBLAS; see update-alternatives for libblas.so.3")


def _machine(hotlu: Path) -> str:
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    versions = "; ".join(_output_of(hotlu, "--version").splitlines())
    return f"{cases.cores()} cores of {cpu[1] if cpu else 'an unnamed CPU'}; {versions}."


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    names = [name for name in SUITES if {name, "all"} & set(options.suites)]
    _prepare_peers(names)
    trials = Trials(console.begin(parser, options.output))
    bench = Bench(options.hotlu, trials, options.sizes, options.large_size, options.hpl_nb,
                  options.scalapack_nb, options.sweep, options.tune_budget)
    suites = {name: SUITES[name](bench) for name in names}
    repeated = [each for suite in suites.values() for each in suite.contenders]
    trials.run(repeated, options.repeats)
    console.publish(trials.directory,
                    f"{_machine(options.hotlu)}\n{trials.conditions(options.repeats)}")
    for name, suite in suites.items():
        trials.run((each for each in suite.once if each not in repeated), repeats=1)
        console.publish(trials.directory, f"### {name}\n\n{suite.render()}")
    console.progress(f"The results are in {trials.directory}")
    return 1 if trials.failed else 0


if __name__ == "__main__":
    sys.exit(main())
