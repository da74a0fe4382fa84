"""From runs to the figures in a table."""

import contextlib
import io
import math
import os
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

from apps.experiments import console, emulator, hpcc, paper
from apps.experiments.cases import RunFailed, Sample, recovery_figures
from apps.experiments.jobs import Event, Outcome
from apps.experiments.measurements import Measurements
from apps.experiments.multiply_suite import Multiply
from apps.experiments.processes import Command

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
        lines = hpcc.input_text(8000, 192, 2, 3, broadcast=4).splitlines()
        self.assertEqual(len(lines), 31)
        self.assertEqual([lines[number - 1] for number in (6, 8, 11, 12, 23)],
                         ["8000", "192", "2", "3", "4"])

    def test_only_the_third_reader_gets_the_real_problem(self) -> None:
        directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        os.mkfifo(directory / "hpccinf.txt")
        seen = []
        with Command(["sh", "-c", "for i in 1 2 3; do cat hpccinf.txt | sed -n 6p; done"],
                     directory, 60, {}) as reader:
            hpcc.hand_over_input(reader, 8000, 192, 2, 3, 1, lambda: seen.append(reader.output()))
            self.assertEqual(reader.wait(), 0)
        self.assertEqual((seen, reader.output()), (["300\n300\n"], "300\n300\n8000\n"))


class Scripted:
    """A case with known speeds. None is a run that fails."""

    def __init__(self, name: str, order: list[str], *speeds: float | None) -> None:
        self.name, self.order, self.speeds = name, order, iter(speeds)

    def measure(self, directory: Path) -> Sample:
        self.order.append(self.name)
        if (speed := next(self.speeds)) is None:
            raise RunFailed("as scripted")
        return {"gflops": speed}


class MeasurementsTest(unittest.TestCase):
    def setUp(self) -> None:
        self.enterContext(contextlib.redirect_stderr(io.StringIO()))
        self.results = Measurements(Path(self.enterContext(tempfile.TemporaryDirectory())))
        self.order: list[str] = []

    def test_rounds_are_interleaved_and_a_run_is_shared(self) -> None:
        a, b = Scripted("a", self.order, 90, 10, 80), Scripted("b", self.order, 45, 40, 20)
        self.results.run([a, b, a], repeats=3)
        self.assertEqual("".join(self.order), "abbaab")
        self.assertEqual(self.results.ratio(a, b), "2.00 (0.25 to 4.00)")

    def test_a_failed_run_gives_no_figure_and_keeps_its_logs(self) -> None:
        a, b = Scripted("a", self.order, None, 10, 20), Scripted("b", self.order, None, None, None)
        self.results.run([a, b], repeats=3)
        self.assertEqual(self.results.median(a), 15)
        self.assertEqual(self.results.ratio(a, b), "no figure")
        self.assertIs(self.results.best([b, a]), a)
        self.assertEqual(self.results.failed, 4)
        self.assertEqual(len(list(self.results.directory.glob("run-*"))), 4)

    def test_the_runs_of_a_search_do_not_count(self) -> None:
        a, b = Scripted("a", self.order, 50), Scripted("b", self.order, 99, 60)
        self.assertIs(self.results.fastest_of([a, b], repeats=1), b)
        self.results.run([b], repeats=1)
        self.assertEqual(self.results.median(b), 60)
        self.assertIs(self.results.fastest_of([a, b]), b)
        self.assertEqual("".join(self.order), "abb", "a search is made once")


class RecoveryTest(unittest.TestCase):
    def test_figures_are_means_over_the_failures(self) -> None:
        names = "step failure step replaced step step rebuilt step replaced step rebuilt step"
        report = {"seconds": 10, "failures": [{"pause_seconds": 1, "rebuild_seconds": 2},
                                              {"pause_seconds": 2, "rebuild_seconds": 4}]}
        outcome = Outcome(0, report, [Event(name, {}, 0) for name in names.split()], 0, [])
        self.assertEqual(recovery_figures(outcome), {
            "pause": 1.5, "rebuild": 3, "rebuild_share": 0.3, "steps_in_rebuild": 1.5})

    def test_the_ranks_of_table1_take_the_data_slots_in_turn(self) -> None:
        for grid, ranks in [((1, 3), [0, 1, 2]), ((2, 2), [0, 2, 1]), ((3, 3), [0, 3, 6])]:
            run = paper.three_kills(Path("hotlu"), grid, share=3000)
            self.assertEqual([rank for _, rank in run.kills], ranks)
            self.assertAlmostEqual(run.n**2 / (grid[0] * grid[1]) / 3000**2, 1, places=3)


# In place of hotlu: it reports its operands' order as its speed, and fills in the emulator's file.
STAND_IN = """#!{python}
import json, os, struct, sys, numpy
assert sys.argv[1] == "multiply" and not {{"-n", "-o"}} & set(sys.argv)
order = len(numpy.load(sys.argv[2]) @ numpy.load(sys.argv[3]))
open(os.environ["SLOW_SHARED"], "wb").write(struct.pack("4q", 0, {flops}, 0, 0))
json.dump(dict(gflops=order, seconds=1, residual=0, nb=1, grid=[1, 1], failures=[]),
          open("report.json", "w"))
"""


class MultiplyTest(unittest.TestCase):
    def measure(self, charged_flops: int) -> Sample:
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        program = self.directory / "hotlu"
        program.write_text(STAND_IN.format(python=sys.executable, flops=charged_flops))
        program.chmod(0o700)
        with mock.patch.object(emulator, "LIBRARY", ""):
            return Multiply(program, 10, cluster=emulator.Cluster(1, 1)).measure(self.directory)

    def test_a_run_gets_its_operands_as_files(self) -> None:
        self.assertEqual(self.measure(charged_flops=2000)["gflops"], 10)

    def test_arithmetic_that_escapes_the_emulator_gives_no_figure(self) -> None:
        self.assertRaisesRegex(RunFailed, "escaped", self.measure, charged_flops=1999)
        self.assertEqual(list(self.directory.glob("*.npy")), [])


class OutputTest(unittest.TestCase):
    def test_table(self) -> None:
        self.assertEqual(console.table(["N", "speed"], [[8000, "9"]]),
                         "| N    | speed |\n| ---- | ----- |\n| 8000 | 9     |\n")

    def test_a_chart_keeps_text_as_text_and_takes_missing_figures(self) -> None:
        path = Path(self.enterContext(tempfile.TemporaryDirectory())) / "chart.svg"
        console.save_chart(path, "t", "x", "y", [1, 2, 3], {"<a&b> $c$": [2, math.nan, 4]})
        self.assertIn("<a&b> $c$", ElementTree.parse(path).getroot().itertext())
