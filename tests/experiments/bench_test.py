"""From runs to the figures in a table."""

import contextlib
import io
import math
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

from apps.experiments import chart, console, hpcc, paper
from apps.experiments.cases import RunFailed, Sample, recovery_figures
from apps.experiments.jobs import Event, Outcome
from apps.experiments.measurements import Trials

HPCC_OUTPUT = """\
WALL    50    50  32  32   1   2     0.00 PASSED    0.512  0.00
T/V                N    NB     P     Q               Time                 Gflops
--------------------------------------------------------------------------------
WR11C2R4        5000   384     1     2               1.72              4.844e+01
--------------------------------------------------------------------------------
||Ax-b||_oo/(eps*(||A||_oo*||x||_oo+||b||_oo)*N)=        0.0030606 ...... PASSED
================================================================================
WR11C2R4        5000   192     1     2               1.74              4.795e+01
--------------------------------------------------------------------------------
||Ax-b||_oo/(eps*(||A||_oo*||x||_oo+||b||_oo)*N)=12345678901.0000000 ...... FAILED
"""


class HpccTest(unittest.TestCase):
    def test_reads_the_result_of_the_problem_asked_for(self) -> None:
        self.assertEqual(hpcc.parse_result(HPCC_OUTPUT, 5000, 384, 1, 2),
                         {"gflops": 48.44, "residual": 0.0030606})
        self.assertEqual(hpcc.parse_result(HPCC_OUTPUT, 5000, 192, 1, 2)["residual"], 12345678901)

    def test_another_problem_or_an_unchecked_one_is_no_result(self) -> None:
        self.assertEqual(hpcc.parse_result(HPCC_OUTPUT, 5000, 384, 2, 1), {})
        self.assertEqual(hpcc.parse_result(HPCC_OUTPUT.partition("||")[0], 5000, 384, 1, 2), {})

    def test_input_has_its_values_on_the_lines_where_hpl_looks(self) -> None:
        lines = hpcc.input_text(8000, 192, 2, 3).splitlines()
        self.assertEqual(len(lines), 31)
        self.assertEqual([lines[number - 1] for number in (6, 8, 11, 12)],
                         ["8000", "192", "2", "3"])


class Scripted:
    """A contender with known speeds. None is a run that fails."""

    def __init__(self, name: str, order: list[str], *speeds: float | None) -> None:
        self.name, self.order, self.speeds = name, order, iter(speeds)

    def measure(self, directory: Path) -> Sample:
        self.order.append(self.name)
        if (speed := next(self.speeds)) is None:
            raise RunFailed("as scripted")
        return {"gflops": speed}


class TrialsTest(unittest.TestCase):
    def setUp(self) -> None:
        self.enterContext(contextlib.redirect_stderr(io.StringIO()))
        self.trials = Trials(Path(self.enterContext(tempfile.TemporaryDirectory())))
        self.order: list[str] = []

    def test_rounds_are_interleaved_and_a_run_is_shared(self) -> None:
        a, b = Scripted("a", self.order, 90, 10, 80), Scripted("b", self.order, 45, 40, 20)
        self.trials.run([a, b, a], repeats=3)
        self.assertEqual("".join(self.order), "abbaab")
        self.assertEqual(self.trials.ratio(a, b), "2.00 (0.25 to 4.00)")

    def test_a_failed_run_gives_no_figure_and_keeps_its_logs(self) -> None:
        a, b = Scripted("a", self.order, None, 10, 20), Scripted("b", self.order, None, None, None)
        self.trials.run([a, b], repeats=3)
        self.assertEqual(self.trials.median(a), 15)
        self.assertEqual(self.trials.ratio(a, b), "no figure")
        self.assertIs(self.trials.best([b, a]), a)
        self.assertEqual(self.trials.failed, 4)
        self.assertEqual(len(list(self.trials.directory.glob("run-*"))), 4)

    def test_the_runs_of_a_search_do_not_count(self) -> None:
        a, b = Scripted("a", self.order, 50), Scripted("b", self.order, 99, 60)
        self.assertIs(self.trials.fastest_of([a, b], repeats=1), b)
        self.trials.run([b], repeats=1)
        self.assertEqual(self.trials.median(b), 60)


class RecoveryTest(unittest.TestCase):
    def test_figures_are_means_over_the_failures(self) -> None:
        names = "step failure step replaced step step rebuilt step replaced step rebuilt step"
        report = {"seconds": 10, "failures": [{"pause_seconds": 1, "rebuild_seconds": 2},
                                              {"pause_seconds": 2, "rebuild_seconds": 4}]}
        outcome = Outcome(0, report, [Event(name, {}, 0) for name in names.split()], 11, [], [], "")
        self.assertEqual(recovery_figures(outcome), {
            "pause": 1.5, "rebuild": 3, "rebuild_share": 0.3, "steps_in_rebuild": 1.5})

    def test_the_victims_of_table1_take_the_data_slots_in_turn(self) -> None:
        for grid, victims in [((1, 3), [0, 1, 2]), ((2, 2), [0, 2, 1]), ((3, 3), [0, 3, 6])]:
            run = paper.three_kills(Path("hotlu"), grid, share=3000)
            self.assertEqual([rank for _, rank in run.strikes], victims)
            self.assertAlmostEqual(run.n**2 / (grid[0] * grid[1]) / 3000**2, 1, places=3)


class OutputTest(unittest.TestCase):
    def test_table(self) -> None:
        self.assertEqual(console.table(["N", "speed"], [[8000, "9"]]),
                         "| N    | speed |\n| ---- | ----- |\n| 8000 | 9     |\n")

    def test_ticks_are_few_and_take_in_the_highest_value(self) -> None:
        self.assertEqual(chart.ticks(93), [0, 20, 40, 60, 80, 100])
        for highest in (0.0061, 0.6, 1, 6, 7, 60, 8000):
            ticks = chart.ticks(highest)
            self.assertTrue(3 <= len(ticks) <= 8 and ticks[-1] >= highest * (1 - 1e-12), ticks)

    def test_a_chart_keeps_text_as_text_and_leaves_out_missing_figures(self) -> None:
        svg = ElementTree.fromstring(
            chart.line_chart("t", "x", "y", {"<a&b>": [(1, 2), (2, math.nan), (3, 4)]}))
        self.assertIn("<a&b>", svg.itertext())
        self.assertEqual(len(svg.findall("{*}circle")), 2)
