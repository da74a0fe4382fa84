"""Links that damage messages, and workers that stick, in real jobs.

Usage: sick_ranks_test.py HOTLU [TEST_CLASS]
"""

import time
import unittest
from pathlib import Path
from signal import SIGCONT, SIGSTOP

from watched_jobs import BENCH, HOST, LIBRARIES, JobCase

from apps.experiments import emulator
from apps.experiments.chaos_work import Multiply, Solve
from apps.experiments.jobs import Outcome
from apps.experiments.wrong_node import Wrong, logged_calls

WIDE = "--grid 1x2 --nb 16"
SQUARE = "--grid 2x2 --nb 16"
PRODUCT = Multiply(90, 80, 150, False, False, False, 1, None, "")
IMPATIENT = {"HOTLU_STUCK_TIMEOUT": "1"}
ENVELOPE_BYTES = 120  # Three copies of StarPU's envelope, each with a digest. Frames are longer.


def wrong(*arguments: object, **settings: object) -> dict[str, str]:
    return Wrong(*arguments, **settings).environment(LIBRARIES / "libwrong_node.so")


def links(outcome: Outcome) -> list[tuple[int, int]]:
    return [(link["from"], link["to"]) for link in outcome.report["resent"]]


class Once(JobCase):
    def expect_named(self, outcome: Outcome, side: str, rank: int) -> None:
        self.expect_right(outcome, {})
        [link] = outcome.report["resent"]
        self.assertEqual(link["from" if side == "send" else "to"], rank)
        [event] = outcome.named("resent")
        self.assertLessEqual(link.items(), event.fields.items())
        self.assertIn(f"warning: a message from rank {link['from']} on {HOST} "
                      f"to rank {link['to']} on {HOST} was damaged", self.printed())

    def test_a_short_message_a_payload_or_an_envelope(self):
        for side in ("send", "recv"):
            for sizes in [{}, {"least_bytes": 4096}, {"most_bytes": ENVELOPE_BYTES}]:
                with self.subTest(side, **sizes):
                    outcome = self.run_job(BENCH, f"{WIDE} --quiet",
                                           wrong(1, call=3, routines=(side,), **sizes))
                    self.expect_named(outcome, side, 1)

    def test_with_no_checksums_and_no_checks(self):
        outcome = self.run_job(PRODUCT, f"{WIDE} --checksums 0 --no-verify",
                               wrong(0, call=2, routines=("recv",), least_bytes=4096))
        self.expect_named(outcome, "recv", 0)

    def test_a_frame_of_which_nothing_can_be_read(self):
        outcome = self.run_job(BENCH, WIDE, wrong(1, call=20, routines=("send",), bits=2000,
                                                  least_bytes=ENVELOPE_BYTES + 1, most_bytes=1000))
        self.expect_named(outcome, "send", 1)

    def test_a_sound_job_names_none(self):
        outcome = self.run_job(BENCH, WIDE, wrong(routines=("send", "recv")))
        self.expect_right(outcome, {})
        self.assertEqual(links(outcome), [])
        self.assertNotIn("warning", self.printed())


class Always(JobCase):
    def test_the_end_that_is_to_blame_leaves(self):
        for side, work, line, rank, sizes in [
                ("send", BENCH, WIDE, 0, {}), ("recv", BENCH, WIDE, 0, {}),
                ("send", PRODUCT, f"{SQUARE} --no-verify", 3, {"least_bytes": 1024}),
                ("recv", Solve(150, 3, True), SQUARE, 4, {"least_bytes": 1024}),
                ("send", BENCH, WIDE, 1, {"most_bytes": ENVELOPE_BYTES})]:
            with self.subTest(side, line=line, **sizes):
                outcome = self.run_job(work, line,
                                       wrong(rank, call=4, routines=(side,), stays=True, **sizes))
                self.expect_right(outcome, {rank: "corrupt"})
                self.assertIn("left it damaged" if side == "send" else "reached it damaged",
                              outcome.report["failures"][0]["finding"])

    def test_with_no_third_rank(self):
        for side in ("send", "recv"):
            with self.subTest(side):
                outcome = self.run_job(BENCH, "--grid 1x1 --nb 16 --spares 0",
                                       wrong(1, call=15, routines=(side,), stays=True))
                self.expect_right(outcome, {1: "corrupt"})

    def test_a_link_between_two_sound_ranks_is_bypassed(self):
        outcome = self.run_job(BENCH, WIDE,
                               wrong(0, call=1, routines=("send",), stays=True, peer=1))
        self.expect_right(outcome, {})
        self.assertEqual(links(outcome), [(0, 1)])

    def test_an_unprotected_job_ends_and_names_the_rank(self):
        outcome = self.run_job(BENCH, "--grid 1x3 --nb 16 --checksums 0",
                               wrong(1, call=2, routines=("send",), stays=True, least_bytes=4096))
        self.expect_losses(outcome, 4, {1: "corrupt"})
        self.assertIn(f"rank 1 on {HOST} was found corrupt", self.printed())


class Stuck(JobCase):
    def test_its_rank_leaves(self):
        for work, line, rank, holds in [(BENCH, WIDE, 0, "sleep"), (PRODUCT, SQUARE, 3, "spin")]:
            with self.subTest(holds):
                outcome = self.run_job(work, line, wrong(rank, call=4, holds=holds) | IMPATIENT)
                self.expect_right(outcome, {rank: "stuck"})
                self.assertIn("task made no progress", outcome.report["failures"][0]["finding"])
                self.assertIn(f"culprit    rank {rank} on {HOST}", self.printed("stdout"))

    def test_in_the_last_call_of_the_program_itself(self):
        self.run_job(BENCH, f"{WIDE} --workers 1", wrong(1, routines=("trsm",)))
        last = len(logged_calls(self.folder))
        outcome = self.run_job(BENCH, f"{WIDE} --workers 1",
                               wrong(1, call=last, routines=("trsm",), holds="sleep") | IMPATIENT)
        self.expect_right(outcome, {1: "stuck"})
        self.assertIn("call of the BLAS", outcome.report["failures"][0]["finding"])

    def test_a_lone_rank_ends_the_job_with_the_cause(self):
        outcome = self.run_job(BENCH, "--grid 1x1 --nb 16 --checksums 0",
                               wrong(0, call=40, holds="sleep") | IMPATIENT)
        self.assertEqual((outcome.status, outcome.left_behind), (4, []), self.printed())
        self.assertIn(f"rank 0 on {HOST} was stuck", self.printed())

    def test_long_honest_tasks_raise_no_alarm(self):
        # On such cores the first update is one call that takes more than eight timeouts.
        slow = (emulator.Cluster(gflops=0.002, mbps=1000).environment(Path())
                | {"LD_PRELOAD": str(LIBRARIES / "libslow_cluster.so")})
        outcome = self.run_job(Solve(300, 0, False),
                               "--grid 1x1 --nb 100 --checksums 0 --workers 1",
                               slow | {"HOTLU_STUCK_TIMEOUT": "0.2"})
        self.expect_right(outcome, {})

    def test_a_suspended_machine_raises_no_alarm(self):
        environment = wrong(1, call=9, holds="sleep", seconds=0.5) | {"HOTLU_STUCK_TIMEOUT": "2"}
        with self.start(BENCH, WIDE, environment) as job:
            self.assertTrue(job.follow(lambda: bool(job.ranks and logged_calls(self.folder))))
            ranks = range(len(job.ranks))
            job.signal_together(ranks, SIGSTOP)
            time.sleep(10)  # Beyond the patience for a first task, too.
            job.signal_together(ranks, SIGCONT)
            self.expect_right(job.finish(), {})


if __name__ == "__main__":
    unittest.main()
