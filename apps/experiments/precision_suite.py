"""Mixed and single precision, beside HPL and LAPACK's dsgesv."""

from dataclasses import replace

from apps.experiments.cases import Peer
from apps.experiments.console import table
from apps.experiments.suites import ONE_KILL, PROTECTED, Bench, Suite


def precision(bench: Bench) -> Suite:
    """mixed and single precision over HPL, beside dsgesv, and through failures"""
    results, n = bench.results, bench.options.precision_size
    hpl, double = bench.best_hpl(bench.wide, n), bench.hotlu(None, n)
    protected = replace(bench.hotlu(PROTECTED, n), precision="mixed")
    own = {"double, unprotected": double,
           "mixed, unprotected": replace(double, precision="mixed"),
           f"mixed, unprotected, {bench.wide.grid}":
               replace(double, precision="mixed", layout=bench.wide),
           "single, unprotected": replace(double, precision="single"),
           f"mixed, {PROTECTED.grid}, one checksum": protected,
           "the same, one SIGKILL": replace(protected, kills=ONE_KILL),
           "the same, 30 wipes": replace(protected, wipes=30)}
    peers = {"LAPACK's dsgesv": Peer("dsgesv", n), f"HPL {bench.wide.grid}": hpl}
    return Suite([*own.values(), *peers.values()], lambda: table(
        [f"N = {n}", "Gflop/s", "speed over HPL's", "scaled residual", "highest peak, MB"],
        [[label, results.figure(case, "gflops", ".1f"),
          "" if case == hpl else results.ratio(case, hpl),
          f"{results.highest(case, 'residual'):.1g}",
          f"{results.highest(case, 'peak_bytes') / 1e6:.0f}" if label in own else ""]
         for label, case in (own | peers).items()]))
