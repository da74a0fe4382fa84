"""Ranks that compute or remember wrongly, in real jobs.

Usage: culprits_test.py HOTLU [TEST_CLASS]
"""

import math
import re
import unittest

from watched_jobs import BENCH, HOST, HOTLU, LIBRARIES, JobCase

from apps.experiments.chaos_work import Multiply, Solve
from apps.experiments.jobs import Job, Outcome
from apps.experiments.processes import Command
from apps.experiments.wrong_node import Wrong, logged_calls

WIDE = "--grid 1x2 --nb 16"
SQUARE = "--grid 2x2 --nb 16"
COMPLEX = Solve(150, 3, True)
SINGLE_OVER_DOUBLE = 2.0**29


def product(is_complex: bool) -> Multiply:
    return Multiply(90, 80, 150, is_complex, False, False, 1, None, "")


def wrong(*arguments: object, **settings: object) -> dict[str, str]:
    return Wrong(*arguments, **settings).environment(LIBRARIES / "libwrong_node.so")


class Culprits(JobCase):
    def expect_facts(self, outcome: Outcome, text: str) -> None:
        """One line of the text has them all."""
        for lost in outcome.report["failures"]:
            facts = [f"rank {lost['rank']}", HOST, f"step {lost['step']}", lost["finding"]]
            self.assertTrue(any(all(fact in line for fact in facts) for line in text.splitlines()),
                            (facts, text))

    def expect_named(self, outcome: Outcome, rank: int, slack: float = 1) -> None:
        self.expect_right(outcome, {rank: "corrupt"}, slack)
        self.assertIs(outcome.report["verify"], True)
        self.expect_facts(outcome, self.printed())
        self.expect_facts(outcome, self.printed("stdout"))
        self.assertNotIn("--fail", self.printed())


class Flips(Culprits):
    def test_each_phase(self):
        for rank, phase in enumerate(["panel", "broadcast", "swap", "update", "encode", "solve"]):
            with self.subTest(phase):
                step = 0 if phase in ("encode", "solve") else 4
                spec = f"flip:rank={rank % 4},step={step},phase={phase}"
                outcome = self.run_job(BENCH, f"{SQUARE} --fail {spec}")
                self.expect_named(outcome, rank % 4)
                self.assertGreaterEqual(outcome.report["failures"][0]["step"], step)

    def test_during_a_rebuild(self):
        outcome = self.run_job(BENCH, f"{WIDE} --checksums 2 --fail kill:rank=0,step=2 "
                                      "--fail flip:rank=1,step=2,phase=rebuild")
        self.expect_right(outcome, {0: "died", 1: "corrupt"})

    def test_in_a_checksum_and_in_a_product(self):
        self.expect_named(self.run_job(BENCH, f"{WIDE} --fail flip:rank=2,step=3,bit=62"), 2)
        self.expect_named(self.run_job(product(False), f"{WIDE} --fail flip:rank=1,step=3"), 1)

    def test_one_that_passes_unseen_is_warned_of(self):
        for spec in ["rank=1,step=3,bit=0", "rank=1,phase=write"]:
            with self.subTest(spec):
                self.expect_right(self.run_job(BENCH, f"{WIDE} --fail flip:{spec}"), {})
                self.assertIn("a flip passed unseen", self.printed())


class WrongBlas(Culprits):
    def test_each_command_and_scalar(self):
        for work, line, rank in [(BENCH, SQUARE, 3), (Solve(150, 1, False), WIDE, 0),
                                 (COMPLEX, WIDE, 2), (product(False), SQUARE, 1),
                                 (product(True), WIDE, 0)]:
            with self.subTest(work):
                outcome = self.run_job(work, line, wrong(rank, call=5))
                self.expect_named(outcome, rank)
                self.assertGreater(outcome.report["failures"][0]["error"], 0)

    def test_a_nan_in_single_and_mixed_precision(self):
        for work in (BENCH, COMPLEX):
            for precision, slack in [("single", SINGLE_OVER_DOUBLE), ("mixed", 1)]:
                with self.subTest(work, precision=precision):
                    outcome = self.run_job(work, f"{WIDE} --precision {precision}",
                                           wrong(1, call=5, error=math.nan))
                    self.expect_named(outcome, 1, slack)
                    self.assertGreater(outcome.report["failures"][0]["error"], 1e308)
                    self.assertFalse(outcome.report["fell_back"])

    def test_other_routines(self):
        for routine in ("gemv", "trsm", "axpy"):
            with self.subTest(routine):
                environment = wrong(1, call=1, routines=(routine,)) | {"HOTLU_KERNELS": "blas"}
                self.expect_named(self.run_job(BENCH, WIDE, environment), 1)
                self.assertEqual(logged_calls(self.folder), [(1, routine)])

    def test_one_that_stays_wrong(self):
        self.expect_named(self.run_job(BENCH, WIDE, wrong(0, call=9, stays=True)), 0)

    def test_counting_calls_changes_nothing(self):
        self.expect_right(self.run_job(BENCH, WIDE, wrong()), {})
        self.assertLessEqual({0, 1, 2}, {rank for rank, _ in logged_calls(self.folder)})

    def test_no_verify_misses_it(self):
        outcome = self.run_job(BENCH, f"{WIDE} --no-verify", wrong(1, call=5))
        self.expect_losses(outcome, 1, {})
        self.assertIs(outcome.report["verify"], False)


class Unprotected(Culprits):
    def test_verify_stops_the_run_with_the_facts(self):
        for work, grid, rank in [(BENCH, "2x2", 2), (BENCH, "1x1", 0), (product(False), "1x2", 1)]:
            with self.subTest(work, grid=grid):
                outcome = self.run_job(work, f"--grid {grid} --nb 16 --checksums 0 --verify",
                                       wrong(rank, call=5))
                self.expect_losses(outcome, 4, {rank: "corrupt"})
                self.expect_facts(outcome, self.printed())
                self.assertFalse((self.folder / "answer.npy").exists())

    def test_it_is_off_by_default(self):
        outcome = self.run_job(BENCH, f"{WIDE} --checksums 0", wrong(1, call=5))
        self.expect_losses(outcome, 1, {})
        self.assertIs(outcome.report["verify"], False)

    def test_the_facts_are_told_even_if_all_ranks_are_culprits(self):
        outcome = self.run_job(BENCH, f"{WIDE} --spares 0", wrong(call=1, stays=True))
        self.assertEqual((outcome.status, outcome.left_behind), (4, []), self.printed())
        self.assertRegex(self.printed(), rf"rank \d.*{re.escape(HOST)}.*error of")

    def test_the_launcher_tells_them_if_no_rank_is_left(self):
        outcome = self.run_job(BENCH, "--grid 1x1 --nb 16 --spares 0 --fail flip:rank=0,step=2 "
                                      "--fail kill:rank=1,phase=write")
        self.assertEqual((outcome.status, outcome.report), (4, {}), self.printed())
        self.assertRegex(self.printed(),
                         rf"no rank is left.*\nhotlu: rank 0.*{re.escape(HOST)}.*error of")

    def test_under_an_mpirun_that_ends_at_the_first_exit(self):
        self.new_folder()
        line = f"bench -n 200 {WIDE} --checksums 1 --fail flip:rank=1,step=2"
        mpirun = "mpirun --allow-run-as-root --oversubscribe --bind-to none -np 3"
        with Command([*mpirun.split(), str(HOTLU), *line.split()], self.folder, 60, {}) as command:
            self.assertEqual(command.wait(), 4, self.printed())
        self.assertRegex(self.printed(), rf"rank 1.*{re.escape(HOST)}.*error of")


class Causes(Culprits):
    def test_died_and_silent(self):
        outcome = self.run_job(BENCH, f"{WIDE} --checksums 2 --fail kill:rank=0,step=2 "
                               "--fail hang:rank=1,step=6", {"HOTLU_HEARTBEAT_TIMEOUT": "2"})
        self.expect_right(outcome, {0: "died", 1: "silent"})
        self.assertEqual({(lost["error"], lost["finding"]) for lost in outcome.report["failures"]},
                         {(None, None)})
        self.assertNotIn("culprit", self.printed("stdout"))


class Series(Culprits):
    THREE_TESTS = ("title\nauthor\nHPL.out\n6\n3\n150 160 170\n1\n16\n0\n1\n1\n2\n16.0\n1\n2\n1\n"
                   "4\n1\n2\n1\n1\n1\n1\n1\n1\n2\n64\n0\n0\n1\n8\n")

    def hpl(self, line: str, **environment: str) -> tuple[Outcome, list[str], list[str]]:
        """Also returns the verdicts of the tests, and the lines after the end of HPL's report."""
        self.new_folder()
        (self.folder / "HPL.dat").write_text(self.THREE_TESTS)
        with Job(HOTLU, ["hpl", *line.split()], self.folder, 60, environment) as job:
            outcome = job.finish()
        report, _, rest = self.printed("stdout").partition("End of Tests.\n" + 80 * "=" + "\n")
        return outcome, re.findall("PASSED|FAILED", report + rest), rest.splitlines()

    def test_lists_the_culprits_at_its_end(self):
        outcome, verdicts, rest = self.hpl(
            "--spares 2 --fail kill:rank=0,step=3 --fail flip:rank=2,step=2,after=2")
        self.expect_losses(outcome, 0, {0: "died", 2: "corrupt"})
        died, corrupt = outcome.report["failures"]
        self.assertEqual(verdicts, 3 * ["PASSED"])
        self.assertEqual(rest, [
            f"Culprit: rank 0 on {HOST}, test 1, step {died['step']}: died",
            f"Culprit: rank 2 on {HOST}, test 3, step {corrupt['step']}: corrupt, "
            + corrupt["finding"], 80 * "="])

    def test_lists_a_link_that_erred_once(self):
        outcome, verdicts, rest = self.hpl("", **wrong(0, call=9, routines=("send",), peer=1))
        self.expect_losses(outcome, 0, {})
        self.assertEqual((verdicts, len(outcome.report["resent"])), (3 * ["PASSED"], 1))
        self.assertEqual(rest, [f"Resent: from rank 0 on {HOST} to rank 1 on {HOST}", 80 * "="])

    def test_adds_nothing_without_one(self):
        self.assertEqual(self.hpl("")[1:], (3 * ["PASSED"], []))

    def test_stops_at_the_first_if_unprotected(self):
        outcome, verdicts, rest = self.hpl(
            "--checksums 0 --verify --fail flip:rank=1,step=2,after=1")
        self.expect_losses(outcome, 4, {1: "corrupt"})
        self.assertEqual(verdicts, ["PASSED", "FAILED"])
        self.expect_facts(outcome, rest[0])
        self.expect_facts(outcome, self.printed())

    def test_stops_too_if_that_culprit_has_left(self):
        outcome, verdicts, _ = self.hpl("--checksums 0 --spares 1 --verify",
                                        **wrong(1, call=3, routines=("recv",), stays=True,
                                                least_bytes=4096))
        self.expect_losses(outcome, 4, {1: "corrupt"})
        self.assertEqual(verdicts, ["FAILED"])


if __name__ == "__main__":
    unittest.main()
