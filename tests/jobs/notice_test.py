"""SIGTERM to the ranks of real jobs.

Usage: notice_test.py HOTLU [TEST_CLASS]
"""

import contextlib
import json
import subprocess
import sys
import unittest
from collections.abc import Iterator
from pathlib import Path
from signal import SIGKILL, SIGTERM

import psutil
from watched_jobs import HOTLU, JobCase, slowed

from apps.experiments import emulator
from apps.experiments.chaos_work import Solve
from apps.experiments.jobs import Job
from apps.experiments.processes import Command

WORK = Solve(600, 0, False)
SLOW = slowed(0.004)


def has_exited(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def catches_sigterm(pid: int) -> bool:
    caught = Path(f"/proc/{pid}/status").read_text().partition("SigCgt:")[2].split()[0]
    return bool(int(caught, 16) >> (SIGTERM - 1) & 1)


class Notices(JobCase):
    @contextlib.contextmanager
    def slow_job(self, line: str) -> Iterator[Job]:
        """A job that has made a step, and would take many seconds until `finish` speeds it up."""
        with self.start(WORK, f"--nb 12 --workers 1 {line}", SLOW) as job:
            self.assertTrue(job.wait_for("step"), self.printed())
            yield job

    def finish(self, job: Job, losses: dict[int, str]) -> None:
        emulator.set_suspended(self.folder, True)
        self.expect_right(job.finish(), losses)

    def give_notice(self, job: Job, rank: int) -> None:
        """Waits until it is taken, since two signals that are pending together count as one."""
        self.assertTrue(catches_sigterm(job.ranks[rank].pid))
        job.signal(rank, SIGTERM)
        self.assertTrue(job.follow(lambda: not catches_sigterm(job.ranks[rank].pid)))


class Leaving(Notices):
    def test_three_slots_at_once_with_one_checksum(self):
        with self.slow_job("--grid 1x3 --checksums 1 --spares 3") as job:
            self.assertEqual(job.signal_together([0, 1, 2], SIGTERM)[0], [0, 1, 2])
            job.follow(lambda: all(map(has_exited, job.ranks[:3])))
            self.assertLess(job.progress, 1)
            self.finish(job, dict.fromkeys(range(3), "notice"))

    def test_a_notice_that_comes_before_there_is_a_solver(self):
        def rank_1() -> list[psutil.Process]:
            with contextlib.suppress(psutil.Error, OSError):
                return [process for process in job.processes() if process.name() == "hotlu"
                        and process.environ().get("OMPI_COMM_WORLD_RANK") == "1"
                        and catches_sigterm(process.pid)]
            return []

        with self.start(WORK, "--nb 12 --grid 1x2", SLOW) as job:
            self.assertTrue(job.follow(lambda: bool(rank_1())))
            rank_1()[0].terminate()
            job.wait_for("failure")
            self.finish(job, {1: "notice"})

    def test_the_hook_of_the_manual(self):
        page = (Path(__file__).resolve().parents[2] / "docs/operators.md").read_text()
        hook = page.partition("```python\n")[2].partition("```")[0]
        with self.slow_job("--grid 1x2 --checksums 1 --spares 1") as job:
            # As if only ranks 0 and 1 were on this host, and the latter had gone.
            job.signal(1, SIGKILL)
            job.wait_for("rebuilt")
            start = dict(job.events[0].fields)
            start["hosts"] = [*start["hosts"][:2], "another", "another"]
            subprocess.run([sys.executable, "-c", hook, "/dev/stdin"], input=json.dumps(start),
                           text=True, check=True, timeout=60)
            job.wait_for("replaced", rank=0)
            self.assertTrue(all(catches_sigterm(rank.pid) for rank in job.ranks[2:]))
            self.finish(job, {0: "notice", 1: "died"})

    def test_sigterm_to_the_launcher_still_ends_the_job(self):
        with self.slow_job("--grid 1x2") as job:
            job.ranks[0].parents()[3].terminate()  # Above the monitor, mpirun and the supervisor.
            outcome = job.finish()
        self.assertEqual((outcome.status, outcome.left_behind, outcome.report["status"]),
                         (-SIGTERM, [], "interrupted"))


class Staying(Notices):
    def test_a_rank_that_cannot_be_spared_works_on(self):
        with self.slow_job("--grid 1x2 --checksums 1 --spares 0") as job:
            job.signal(0, SIGTERM)
            self.assertTrue(job.wait_for("replaced", rank=0))
            self.give_notice(job, 1)
            progress = job.progress
            job.follow(lambda: job.progress > progress + 0.05)
            self.finish(job, {0: "notice"})

    def test_one_of_two_checksums_is_kept_for_a_death(self):
        with self.slow_job("--grid 1x2 --checksums 2 --spares 0") as job:
            job.signal(0, SIGTERM)
            self.assertTrue(job.wait_for("replaced", rank=0))
            self.give_notice(job, 1)
            progress = job.progress
            job.follow(lambda: job.progress > progress + 0.05)
            job.signal(2, SIGKILL)
            self.finish(job, {0: "notice", 2: "died"})

    def test_a_second_sigterm_ends_it(self):
        with self.slow_job("--grid 1x2 --checksums 0") as job:
            self.give_notice(job, 1)
            job.signal(1, SIGTERM)
            self.expect_losses(job.finish(), 4, {1: "died"})

    def test_sigterm_keeps_its_default_where_a_death_ends_the_job(self):
        self.new_folder()
        line = ("mpirun --allow-run-as-root --oversubscribe --bind-to none -np 2 "
                f"{HOTLU} bench -n 200 --checksums 0 --fail hang:rank=0,step=1")

        def stopped() -> list[psutil.Process]:
            return [rank for rank in command.processes() if rank.status() == psutil.STATUS_STOPPED]

        with Command(line.split(), self.folder, 60, {}) as command:
            for _ in range(1200):
                if stopped() or command.wait(0.05) is not None:
                    break
            self.assertFalse(catches_sigterm(stopped()[0].pid))


if __name__ == "__main__":
    unittest.main()
