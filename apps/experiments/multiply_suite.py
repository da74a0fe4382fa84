"""The benchmark's suites for `hotlu multiply`: beside its peers, and on an emulated cluster."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from apps.experiments.cases import Case, Hotlu, Peer, RunFailed, Sample, cores
from apps.experiments.cluster_suite import CLUSTERS
from apps.experiments.console import table
from apps.experiments.products import Product, random_matrix
from apps.experiments.suites import PROTECTED, Bench, Suite

MID_RUN = 0.5


@dataclass(frozen=True)
class Multiply(Hotlu):
    """`hotlu multiply` of two real N x N files. It checks C itself, and does not write it."""

    def _problem(self) -> str:
        return f"multiply, N {self.n},"

    def _prepare(self, directory: Path) -> list[str]:
        generator = np.random.default_rng(1)
        a, b = (random_matrix(generator, self.n, self.n) for _ in range(2))
        arguments = Product(a, b).save(directory)
        os.sync()  # Otherwise the operands would be written to disk during the run.
        return arguments

    def measure(self, directory: Path) -> Sample:
        try:
            sample = super().measure(directory)
        finally:
            for operand in directory.glob("*.npy"):  # Too large to keep with a failed run's logs.
                operand.unlink()
        if self.cluster and sample["charged_flops"] < 2 * self.n**3:
            raise RunFailed("some of the arithmetic escaped the emulator")
        return sample


def multiply(bench: Bench) -> Suite:
    """`hotlu multiply` beside dgemm and pdgemm, and the cost of a kill on 1x4"""
    results, n = bench.results, bench.options.product_size
    ours = Multiply(bench.options.hotlu, n, bench.wide)
    dgemm = Peer("dgemm-square", n)
    pdgemm = results.fastest_of([Peer("pdgemm", n, layout, nb)
                                 for layout in dict.fromkeys([bench.wide, bench.tall])
                                 for nb in bench.options.pdgemm_nb])
    protected = replace(ours, layout=PROTECTED)
    killed = replace(protected, kills=((MID_RUN, 1),))
    speeds: dict[str, Case] = {f"hotlu {bench.wide.grid}, unprotected": ours,
                               f"dgemm on {cores()} cores": dgemm, str(pdgemm): pdgemm,
                               f"hotlu {PROTECTED.grid}, one checksum": protected}
    return Suite([dgemm, ours, pdgemm, protected, killed], lambda: table(
        [f"N = {n}", "Gflop/s", "unprotected hotlu's speed over it"],
        [[label, results.figure(case, "gflops", ".1f"),
          "" if case == ours else results.ratio(ours, case)] for label, case in speeds.items()]
    ) + "\n" + _cost_of_kill(bench, killed))


def multiply_cluster(bench: Bench) -> Suite:
    """the cost of a kill to `hotlu multiply` on the wide emulated cluster"""
    layout, _, nb, speeds = CLUSTERS["2x12"]
    killed = Multiply(bench.options.hotlu, bench.options.product_cluster_size,
                      replace(layout, checksums=1, spares=1), nb, kills=((MID_RUN, 3),),
                      cluster=speeds)
    return Suite([killed, replace(killed, kills=())], lambda: _cost_of_kill(bench, killed))


def _cost_of_kill(bench: Bench, killed: Multiply) -> str:
    results, whole = bench.results, replace(killed, kills=())
    return table(
        [f"{'emulated, ' * bool(killed.cluster)}N = {killed.n}, {killed.layout}", "median"],
        [["seconds with no failure", results.figure(whole, "seconds", "#.3g")],
         ["seconds with one kill in mid-run", results.figure(killed, "seconds", "#.3g")],
         ["time with the kill over that with none", results.ratio(killed, whole, "seconds")],
         ["`pause_seconds`", results.figure(killed, "pause", ".3f")],
         ["`rebuild_seconds`", results.figure(killed, "rebuild", ".3f")]])
