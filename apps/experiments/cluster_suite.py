"""The benchmark's suite on emulated clusters, where every rank has a core and a link of its own."""

from dataclasses import replace

from apps.experiments.cases import Case, Hotlu, Hpl
from apps.experiments.console import table
from apps.experiments.emulator import Cluster
from apps.experiments.jobs import Layout
from apps.experiments.measurements import figure
from apps.experiments.suites import Bench, Suite

# Layout, N, tile size and speeds. The speeds are so low that two real cores keep up with all ranks.
CLUSTERS = {"8x8": (Layout(8, 8), 4000, 24, Cluster(gflops=0.03, mbps=3)),
            "8x8-half": (Layout(8, 8), 4000, 24, Cluster(gflops=0.015, mbps=1.5)),
            "8x8-latency": (Layout(8, 8), 4000, 24, Cluster(gflops=0.03, mbps=3, latency_us=1000)),
            "2x12": (Layout(2, 12), 5760, 48, Cluster(gflops=0.25, mbps=25)),
            "12x2": (Layout(12, 2), 6000, 48, Cluster(gflops=0.25, mbps=25))}
# On 2x12: ranks 3, 10 and 17, at steps 8, 28 and 50 of 120.
THREE_KILLS = ((8 / 120, 3), (28 / 120, 10), (50 / 120, 17))
ROWS = (*CLUSTERS, "checksum", "verify", "kills", "restore", "stop")


def cluster(bench: Bench) -> Suite:
    """hotlu over HPL, and what a checksum, checks and failures cost, on emulated clusters (slow)"""
    results = bench.results
    unprotected = {name: Hotlu(bench.options.hotlu, n, layout, nb, cluster=speeds)
                   for name, (layout, n, nb, speeds) in CLUSTERS.items()}
    wide, wide_n, _, wide_speeds = CLUSTERS["2x12"]
    protected = replace(unprotected["2x12"], layout=replace(wide, checksums=1, spares=3))
    hot = replace(protected, kills=THREE_KILLS)
    stop = replace(hot, recovery="stop")
    seconds_to_send_share = 8 * wide_n**2 / wide.ranks / (1e6 * wide_speeds.mbps)

    def comparison(row: str) -> tuple[str, list[Case], str]:
        """The row's label, its cases, and the name of the figure that the row compares."""
        if row in CLUSTERS:
            layout, n, nb, speeds = CLUSTERS[row]
            hpl = results.fastest_of([Hpl(n, layout, nb, broadcast, speeds)
                                      for broadcast in bench.options.broadcasts], repeats=1)
            return f"{row}, unprotected, speed over {hpl}", [unprotected[row], hpl], "gflops"
        if row == "restore":
            return "2x12, a halted restore, in times to send one share", [stop], "pause"
        label, above, below = {
            "checksum": ("with a checksum over that with none", protected, unprotected["2x12"]),
            "verify": ("with --verify over that with --no-verify",
                       protected, replace(protected, verify=False)),
            "kills": ("with three kills over that with none", hot, protected),
            "stop": ("with three kills, stop-and-wait over hot", stop, hot)}[row]
        return f"2x12, time {label}", [above, below], "seconds"

    def cells(label: str, cases: list[Case], name: str) -> list[str]:
        ratio = (figure(results.median(stop, name) / seconds_to_send_share, "#.3g")
                 if len(cases) == 1 else results.ratio(cases[0], cases[1], name))
        return [label, ratio, " over ".join(results.figure(case, name, "#.3g") for case in cases)
                + (" Gflop/s" if name == "gflops" else " s")]

    rows = [comparison(row) for row in bench.options.rows]
    return Suite([case for _, cases, _ in rows for case in cases],
                 lambda: table(["emulated", "ratio", "medians"], [cells(*row) for row in rows]))
