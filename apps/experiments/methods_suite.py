"""The benchmark's suite for Cholesky and least squares."""

from dataclasses import dataclass
from pathlib import Path

from apps.experiments.cases import Case, Hotlu, Peer
from apps.experiments.console import table
from apps.experiments.jobs import Layout
from apps.experiments.measurements import figure
from apps.experiments.suites import Bench, Suite


@dataclass(frozen=True)
class ByMethod(Hotlu):
    method: str = "lu"
    rows: int = 0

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
            (f"QR, {2 * n} x {n // 2}", "qr", "dgels", 2 * n, n // 2, bench.wide),
            (f"QR, {125 * n} x 200", "qr", "dgels", 125 * n, 200, Layout(bench.wide.ranks, 1))]:
        sizes = [8, 16, 32] if width == 200 else bench.options.scalapack_nb
        rows[label] = (ByMethod(program, width, layout, method=method, rows=height),
                       Peer(routine, width, rows=height),
                       results.fastest_of([Peer(f"p{routine}", width, layout, nb, height)
                                           for nb in sizes], repeats=1))
    lu, cholesky = Hotlu(program, n, bench.wide), next(iter(rows.values()))[0]

    def share(case: ByMethod) -> float:
        return 8 * (case.rows or case.n / 2) * case.n / bench.wide.ranks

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
