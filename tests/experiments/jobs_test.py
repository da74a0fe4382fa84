"""Drives stand-ins for hotlu, whose behaviour is known, through the code that watches jobs."""

import os
import signal
import sys
import tempfile
import textwrap
import unittest
from pathlib import Path

from apps.experiments.jobs import SLOW_POLL_SECONDS, Job, Layout

PRELUDE = """
import json, os, subprocess, sys, time
events = open("events.jsonl", "a", buffering=1)
def tell(event, **fields): print(json.dumps({"t": 0, "event": event, **fields}), file=events)
def sleeper(**options):
    child = subprocess.Popen([sys.executable, "-uSc", "import time; print(); time.sleep(100)"],
                             stdout=subprocess.PIPE, **options)
    child.stdout.readline()
    return child
"""


class JobTest(unittest.TestCase):
    def start(self, script: str, limit: float = 60) -> Job:
        directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        return Job(Path(sys.executable), ["-c", PRELUDE + textwrap.dedent(script)], directory,
                   limit, {})

    def test_signals_a_rank_and_reads_the_report(self) -> None:
        with self.start("""
                rank = sleeper()
                tell("start", pids=[os.getpid(), rank.pid])
                json.dump({"ended_by": rank.wait()}, open("report.json", "w"))
                tell("failure", rank=1)
                sys.exit(4)""") as job:
            self.assertIsNotNone(job.wait_for("start"))
            self.assertTrue(job.signal(1, signal.SIGKILL))
            self.assertIsNotNone(job.wait_for("failure", rank=1))
            self.assertIsNone(job.wait_for("failure", rank=0))
            self.assertFalse(job.signal(1, signal.SIGKILL))
            outcome = job.finish()
        self.assertEqual((outcome.status, outcome.report), (4, {"ended_by": -9}))
        self.assertEqual(outcome.left_behind, [])

    def test_a_burst_reaches_the_ranks_that_are_alive(self) -> None:
        with self.start("""
                ranks = [sleeper() for _ in range(3)]
                tell("start", pids=[rank.pid for rank in ranks])
                ends = [ranks[1].wait()]
                tell("failure", rank=1)
                json.dump({"ends": ends + [ranks[0].wait(), ranks[2].wait()]},
                          open("report.json", "w"))""") as job:
            job.wait_for("start")
            job.signal(1, signal.SIGTERM)
            job.wait_for("failure")
            policy = os.sched_getscheduler(0)
            reached, gap = job.signal_together([2, 1, 0], signal.SIGKILL)
            self.assertEqual(os.sched_getscheduler(0), policy)
            self.assertEqual(job.finish().report, {"ends": [-15, -9, -9]})
        self.assertEqual(reached, [2, 0])
        self.assertGreater(gap, 0)

    def test_never_signals_a_process_of_another_job(self) -> None:
        with self.start('tell("start", pids=[os.getpid()]); time.sleep(100)') as other:
            start = other.wait_for("start")
            assert start
            with self.start(f'tell("start", pids={start.fields["pids"]})') as job:
                job.wait_for("start")
                self.assertFalse(job.signal(0, signal.SIGKILL))
                self.assertEqual(job.finish().left_behind, [])
            self.assertTrue(other.signal(0, signal.SIGCONT))

    def test_finds_and_ends_an_orphan_in_another_session(self) -> None:
        with self.start('print(sleeper(start_new_session=True, cwd="/").pid)') as job:
            (orphan,) = job.finish().left_behind
        pid = job.output().strip()
        self.assertIn(f"pid={pid},", orphan)
        self.assertFalse(Path("/proc", pid).exists())

    def test_a_job_past_its_limit_has_no_status(self) -> None:
        with self.start("time.sleep(100)", limit=0.2) as job:
            self.assertIsNone(job.wait_for("start"))
            self.assertIsNone(job.finish().status)

    def test_a_line_counts_only_once_it_is_whole(self) -> None:
        with self.start("""
                events.write('{"event": "st'); events.flush()
                time.sleep(0.1)
                events.write('ep", "step": 0, "steps": 1}\\n{"eve\\n')""") as job:
            self.assertEqual([event.name for event in job.finish().events], ["step", "unreadable"])

    def test_peak_memory_includes_what_was_freed(self) -> None:
        with self.start("""
                block = b"x" * 60_000_000
                del block
                tell("start", pids=[os.getpid()])
                time.sleep(100)""") as job:
            job.wait_for("start")
            job.follow(lambda: True, SLOW_POLL_SECONDS)
            job.signal(0, signal.SIGKILL)
            peak = job.finish().peak_bytes
        self.assertTrue(60e6 < peak < 120e6, peak)

    def test_ranks_fill_slots_and_the_rest_are_spares(self) -> None:
        layout = Layout(rows=2, cols=2, checksums=1, spares=1)
        self.assertEqual([layout.slot_of(rank) for rank in range(layout.ranks)],
                         [0, 0, 1, 1, 2, 2, None])
