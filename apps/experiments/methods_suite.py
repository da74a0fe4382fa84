"""The benchmark's suite for Cholesky and least squares."""

from dataclasses import dataclass, replace
from pathlib import Path

from apps.experiments.cases import Case, Hotlu, Peer
from apps.experiments.cluster_suite import CLUSTERS
from apps.experiments.console import table
from apps.experiments.jobs import Layout
from apps.experiments.measurements import figure
from apps.experiments.suites import Bench, Suite


@dataclass(frozen=True)
class ByMethod(Hotlu):
    method: str = "lu"
    rows: int = 0

    @property
    def flops(self) -> float:
        return 2 * self.n**2 * (self.rows - self.n / 3) if self.rows else self.n**3 / 3

    def _problem(self) -> str:
        return " ".join(self._prepare(Path())[1:])

    def _prepare(self, directory: Path) -> list[str]:
        rows = [f"--rows={self.rows}"] if self.rows else []
        return ["bench", f"-n{self.n}", f"--method={self.method}", *rows]


def methods(bench: Bench) -> Suite:
    """Cholesky and QR, unprotected, beside LAPACK and ScaLAPACK"""
    n, results, program = bench.n, bench.results, bench.options.hotlu
    rows: dict[str, tuple[ByMethod, Case, Case]] = {}
    for label, method, routine, height, width, layout in [
            (f"Cholesky, N = {n}", "cholesky", "dposv", 0, n, bench.wide),
            ("the same on one rank", "cholesky", "dposv", 0, n, Layout(1, 1)),
            (f"QR, {2 * n} x {n // 2}", "qr", "dgels", 2 * n, n // 2, bench.wide),
            (f"QR, {125 * n} x 200", "qr", "dgels", 125 * n, 200, Layout(bench.wide.ranks, 1))]:
        sizes = [8, 16, 32] if width == 200 else bench.options.scalapack_nb
        grid = layout if layout.ranks > 1 else bench.wide
        rows[label] = (ByMethod(program, width, layout, method=method, rows=height),
                       Peer(routine, width, rows=height),
                       results.fastest_of([Peer(f"p{routine}", width, grid, nb, height)
                                           for nb in sizes], repeats=1))
    lu, cholesky = Hotlu(program, n, bench.wide), next(iter(rows.values()))[0]

    def share(case: ByMethod) -> float:
        assert case.layout
        return 8 * (case.rows or case.n / 2) * case.n / case.layout.ranks

    cases: list[Case] = [lu]
    for row in rows.values():
        cases += row
    return Suite(cases, lambda: table(
        ["", "speed over LAPACK's", "over ScaLAPACK's", "a rank's peak, MB", "1.25 shares + 150"],
        [[label, results.ratio(own, lapack), results.ratio(own, scalapack),
          figure(results.highest(own, "peak_bytes") / 1e6, ".0f"),
          f"{1.25 * share(own) / 1e6 + 150:.0f}"]
         for label, (own, lapack, scalapack) in rows.items()])
        + f"\nCholesky's time over LU's: {results.ratio(cholesky, lu, 'seconds')}\n")


def methods_cluster(bench: Bench) -> Suite:
    """Cholesky and QR beside ScaLAPACK, and through a kill, on emulated clusters (slow)"""
    results = bench.results

    def on(grid: str, method: str) -> ByMethod:
        layout, n, nb, speeds = CLUSTERS[grid]
        rows, cols = (n, n // 2) if method == "qr" else (0, n)
        return ByMethod(bench.options.hotlu, cols, layout, nb, cluster=speeds, method=method,
                        rows=rows)

    def charged(case: Case, flops: float) -> str:
        return figure(results.median(case, "charged_flops") / flops, ".2f")

    rows: list[tuple[ByMethod, Case, ByMethod, ByMethod]] = []
    for method, routine in [("cholesky", "pdposv"), ("qr", "pdgels")]:
        own = on("8x8", method)
        peer = results.fastest_of([Peer(routine, own.n, CLUSTERS["8x8"][0], nb, own.rows,
                                        own.cluster)
                                   for nb in bench.options.cluster_nb], repeats=1)
        protected = replace(on("2x12", method), layout=Layout(2, 12, 1, 1))
        rows.append((own, peer, protected, replace(protected, kills=((0.25, 3),))))
    return Suite([case for row in rows for case in row], lambda: table(
        ["emulated", "peer", "8x8, speed over the peer's", "flops charged over those due",
         "the peer's", "2x12, time with a kill over none"],
        [[own.method, str(peer), results.ratio(own, peer), charged(own, own.flops),
          charged(peer, own.flops), results.ratio(killed, protected, "seconds")]
         for own, peer, protected, killed in rows]))
