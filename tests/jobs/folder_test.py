"""Jobs in a folder, on one machine.

Usage: folder_test.py HOTLU [TEST_CLASS]
"""

import json
import shutil
import subprocess
import unittest
from pathlib import Path
from signal import SIGCONT, SIGINT, SIGKILL, SIGSTOP, SIGTERM

import numpy as np
from folder_jobs import FolderJobs
from watched_jobs import HOST, HOTLU

from apps.experiments.chaos_work import Multiply, Solve
from apps.experiments.folder_jobs import FolderJob
from apps.experiments.processes import send, send_together

SMALL = "--grid 1x2 --checksums 1 --spares 0"
QUICK = {"HOTLU_HEARTBEAT_TIMEOUT": "2"}


class Joining(FolderJobs):
    def test_every_rank_is_replaced_and_no_step_is_repeated(self) -> None:
        job = self.new_job("--grid 2x2 --spares 0", Solve(400, 3, False))
        command = job.submit()
        for rank in range(6):
            self.wait_until_whole(6)
            self.kill(rank)
        self.wait_until_whole(6)
        self.assertEqual(sorted(job.members()), list(range(6, 12)))
        self.finish(command)
        self.assertEqual([event["step"] for event in job.named("step")][:50], list(range(50)))

    def test_a_product_takes_newcomers(self) -> None:
        job = self.new_job(SMALL, Multiply(90, 120, 400, False, False, True, 2, 1, ""), 0.0005)
        command = job.submit()
        for rank in range(3):
            self.wait_until_whole(3)
            self.kill(rank)
        self.finish(command)

    def test_a_job_waits_for_ranks_and_outlives_its_first_command(self) -> None:
        job = self.new_job(SMALL)
        first = job.submit("--ranks", "2", "--no-respawn")
        self.wait_until(lambda: "waiting for 1 more of the 3 ranks" in job.printed())
        self.assertEqual(job.status()["state"], "waiting")
        second = job.join(2, "--report", "own.json", "--events", "own.jsonl")
        self.wait_until_whole(4)
        self.wait_until(lambda: len(job.status()["members"]) == 4 and job.status()["step"] > 0)
        status = job.status()
        self.assertEqual((status["state"], status["steps"], status["redundancy"]),
                         ("running", 50, 1))
        self.assertEqual({one["rank"]: (one["host"], one["pid"]) for one in status["members"]},
                         {rank: (HOST, pid) for rank, pid in job.members().items()})
        first.signal_command(SIGKILL)
        self.assertEqual(self.finish(second)["failures"], [])
        self.assertEqual(json.loads((self.folder / "own.json").read_text()), job.report())
        self.assertEqual((self.folder / "own.jsonl").read_text(),
                         (job.folder / "events.jsonl").read_text())
        again = job.submit()
        self.expect_exit(again, 0)
        self.assertEqual(again.output(), second.output())
        self.assertEqual(job.status()["state"], "ended")

    def test_signals_reach_only_the_ranks_of_one_command(self) -> None:
        job = self.new_job(SMALL)
        staying, noticed, interrupted = job.submit("--ranks", "2"), job.join(1), job.join(1)
        self.wait_until_whole(4)
        noticed.signal_command(SIGTERM)
        self.expect_exit(noticed, 128 + SIGTERM)
        self.wait_until_whole(3)
        interrupted.signal_command(SIGINT)
        self.expect_exit(interrupted, 128 + SIGINT)
        self.wait_until(lambda: len(job.members()) == 2)
        self.assertEqual([loss["cause"] for loss in self.finish(staying)["failures"]],
                         ["notice", "died"])

    def test_a_stopped_leader_that_wakes_up_joins_anew(self) -> None:
        job = self.new_job("--grid 1x3 --spares 0", environment=QUICK)
        command = job.submit()
        self.wait_until_whole(4)
        leader = job.process(job.members()[0])
        send(leader, SIGSTOP)
        self.wait_until(lambda: 0 not in job.members())
        send(leader, SIGCONT)
        self.wait_until_whole(4)
        self.finish(command)


class Generations(FolderJobs):
    def test_after_all_are_killed_the_job_goes_on_from_its_checkpoint(self) -> None:
        job = self.new_job(f"{SMALL} --checkpoint-every 0.5")
        first = job.submit()
        self.wait_until(lambda: any(event["step"] > 0 for event in job.named("saved")))
        first.kill_all()
        self.assertEqual(job.status()["state"], "waiting")
        report = self.finish(job.join(3), generations=2)
        self.assertGreater(report["resumed_from"], 0)
        self.assertEqual(sorted(loss["rank"] for loss in report["failures"]), [0, 1, 2])

    def test_an_injected_loss_beyond_the_checksums_strikes_once(self) -> None:
        job = self.new_job(f"{SMALL} --fail kill:rank=0,step=3 --fail kill:rank=1,step=3")
        self.assertIsNone(self.finish(job.submit(), generations=2)["resumed_from"])

    def test_a_fault_that_repeats_itself_ends_the_job(self) -> None:
        job = self.new_job("--grid 1x2 --checksums 0")
        command = job.submit()
        for generation in (1, 2, 3):
            self.wait_until(lambda: len(job.named("start")) == generation and job.is_protected())
            self.kill(1)
        self.expect_exit(command, 4, "3 generations in a row", "rank 1")
        self.assertEqual((job.report()["status"], command.left_behind()), ("unrecoverable", []))

    def test_sigterm_saves_if_the_ranks_cannot_be_spared(self) -> None:
        job = self.new_job(SMALL)
        command = job.submit()
        self.wait_until_whole(3)
        send_together(command.processes(), SIGTERM)
        self.expect_exit(command, 7)
        self.assertGreater(self.finish(job.join(3), generations=2)["resumed_from"], 0)

    def test_only_the_jobs_own_command_wakes_a_suspended_job(self) -> None:
        job = self.new_job(SMALL)
        command = job.submit()
        self.wait_until_whole(3)
        job.ask("stop", "--suspend")
        self.assertEqual(job.status()["state"], "suspended")
        self.expect_exit(command, 7)
        self.expect_exit(job.join(3), 7)
        report = self.finish(job.submit("--grid", "2x1"), generations=2)
        self.assertEqual((report["grid"], report["failures"]), ([2, 1], []))
        self.assertGreater(report["resumed_from"], 0)

    def test_stop_ends_every_process(self) -> None:
        job = self.new_job(SMALL)
        orphaning, staying = job.submit("--ranks", "2"), job.join(1)
        self.wait_until_whole(3)
        orphaning.signal_command(SIGKILL)
        job.ask("stop")
        self.expect_exit(staying, 128 + SIGTERM, "stopped")
        self.assertEqual((orphaning.left_behind(), job.status()["state"], job.report()["status"]),
                         ([], "ended", "interrupted"))
        self.assertFalse((self.folder / "x.npy").exists())


class Kinds(FolderJobs):
    def run_in_folder(self, line: str, status: int = 0, given: bytes = b"") -> str:
        ended = subprocess.run([HOTLU, *line.split(), "--job", "job"], cwd=self.folder, timeout=60,
                               input=given, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.assertEqual(ended.returncode, status, ended.stdout.decode())
        return ended.stdout.decode()

    def test_a_piped_input_is_kept_in_the_folder(self) -> None:
        self.new_folder()
        for _ in range(2):
            self.run_in_folder(f"solve - -o x.npy {SMALL} --nb 1 --fail kill:rank=0,step=1",
                               given=b"2 1 0\n1 3 1\n0 1 4\n")
        np.testing.assert_allclose(np.load(self.folder / "x.npy").ravel(), 1)
        self.assertIn("other inputs", self.run_in_folder("solve - -o x.npy", 2, b"1 0\n0 1\n"))

    def test_a_singular_matrix_is_a_verdict(self) -> None:
        self.new_folder()
        np.save(self.folder / "a.npy", np.ones((9, 9)))
        self.assertIn("singular", self.run_in_folder(f"solve a.npy {SMALL}", 3))

    def test_a_series_of_hpl_takes_a_newcomer(self) -> None:
        self.new_folder()
        lines = ["", "", "HPL.out", 6, 3, "300 1500 1500", 1, 16, 0, 1, 1, 2, 16.0, 1, 2, 1, 4, 1,
                 2, 1, 1, 1, 1, 1, 1, 2, 64, 0, 0, 1, 8]
        (self.folder / "HPL.dat").write_text("".join(f"{line}\n" for line in lines))
        printed = self.run_in_folder("hpl --fail kill:rank=0,step=2")
        self.assertEqual((printed.count("PASSED"), printed.count("Culprit: rank 0")), (3, 1))

    def test_a_job_that_the_first_release_suspended_goes_on(self) -> None:
        self.new_folder()
        shutil.copytree(Path(__file__).parent / "released/job-1", self.folder / "job")
        subprocess.run(["chmod", "-R", "go-w", self.folder], check=True)
        self.assertIn("resumed    at step", self.run_in_folder(f"bench -n 48 --nb 4 {SMALL}"))


class Refusals(FolderJobs):
    def test_strangers_are_refused_and_the_job_is_not_disturbed(self) -> None:
        job = self.new_job(SMALL, Solve(400, 1, False))
        command = job.submit()
        self.wait_until_whole(3)
        self.expect_exit(job.start(["bench", "-n9", "--job", "job"]), 2, str(job.folder),
                         "another command")
        right = (self.folder / "b.npy").rename(self.folder / "right.npy")
        np.save(self.folder / "b.npy", np.zeros((400, 1)))
        self.expect_exit(job.join(1), 2, "sees another", "b.npy")
        self.expect_exit(job.submit(), 2, "other inputs")
        right.replace(self.folder / "b.npy")

        # A copy of the folder leads to the same ranks, but with another version or secret.
        copy = FolderJob(HOTLU, [], self.folder / "copy", 20, {})
        shutil.copytree(job.folder, copy.folder)
        record = copy.folder / "private/record-1.json"
        fields = json.loads(record.read_text())
        with copy:
            fields["values"]["folder"] = str(copy.folder)
            record.write_text(json.dumps(fields | {"values": fields["values"] | {"version": "9"}}))
            self.assertEqual(copy.join(1).wait(), 2)
            self.assertIn("version 9", copy.printed())
            fields["values"]["secret"] = "0" * 32
            record.write_text(json.dumps(fields))
            copy.join(1).wait(2)
        self.assertEqual(self.finish(command)["failures"], [])
        self.assertEqual(job.named("joined"), [])

    def test_a_folder_must_be_private_and_hold_nothing_else(self) -> None:
        job = self.new_job(SMALL)
        self.expect_exit(job.start(["status", "job"]), 2, "there is no job")
        job.folder.mkdir()
        job.folder.chmod(0o777)
        self.expect_exit(job.submit(), 2, str(job.folder), "written by others")
        job.folder.chmod(0o755)
        (job.folder / "notes.txt").touch()
        self.expect_exit(job.submit(), 2, "notes.txt")
        self.assertEqual([path.name for path in job.folder.iterdir()], ["notes.txt"])

    def test_ranks_that_cannot_start_are_not_started_for_ever(self) -> None:
        job = self.new_job(SMALL, environment={"UCX_TLS": "none-such"})
        self.expect_exit(job.submit(), 5, "keep failing", "UCX")


class SlowRanks(FolderJobs):
    def run_with_a_straggler(self, more: str) -> dict:
        job = self.new_job(f"--grid 1x4 --spares 2 {more}", Solve(600, 0, False), 0.003)
        others = job.submit("--ranks", "4")
        slow = job.start(["join", "job", "--ranks", "1"], {"SLOW_GFLOPS": "0.0008"})
        self.wait_until_whole(5)
        spares = job.join(2)
        self.wait_until(lambda: len(job.named("joined")) == 2 and job.named("slow"))
        self.rank = job.named("slow")[0]["rank"]
        self.assertIsNotNone(slow.process(job.named("start")[0]["pids"][self.rank]))
        job.follow(lambda: bool(job.named("replaced")), 3 if more else 30)
        return self.finish(others, slow, spares)

    def test_a_slow_rank_is_replaced_once_there_are_spares(self) -> None:
        report = self.run_with_a_straggler("")
        self.assertEqual([(loss["rank"], loss["cause"]) for loss in report["failures"]],
                         [(self.rank, "slow")])

    def test_keep_slow_only_names_it(self) -> None:
        report = self.run_with_a_straggler("--keep-slow")
        self.assertEqual(([one["rank"] for one in report["slow"]], report["failures"]),
                         ([self.rank], []))


if __name__ == "__main__":
    unittest.main()
