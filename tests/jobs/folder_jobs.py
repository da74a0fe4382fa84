"""The fixture of tests of a job in a folder."""

from collections.abc import Mapping
from signal import SIGKILL

from watched_jobs import HOTLU, JobCase, slowed

from apps.experiments import emulator
from apps.experiments.chaos_work import Solve, Work, error_of
from apps.experiments.folder_jobs import Fields, FolderJob
from apps.experiments.processes import Command, send

BENCH = Solve(400, 0, False)


class FolderJobs(JobCase):
    def new_job(self, line: str, work: Work = BENCH, gflops: float = 0.002,
                environment: Mapping[str, str] = {}) -> FolderJob:
        """The job is slow until `finish`."""
        self.new_folder()
        words, self.check = work.prepare(self.folder, 1)
        words += ["-o", "x.npy", "--nb", "8", "--workers", "1", *line.split()]
        self.job = self.enterContext(
            FolderJob(HOTLU, words, self.folder, 120, slowed(gflops) | dict(environment)))
        return self.job

    def wait_until(self, condition) -> None:
        self.assertTrue(self.job.follow(condition), self.job.printed())

    def wait_until_whole(self, members: int) -> None:
        self.wait_until(lambda: self.job.is_protected() and len(self.job.members()) == members)

    def kill(self, rank: int) -> None:
        send(self.job.process(self.job.members()[rank]), SIGKILL)
        self.wait_until(lambda: rank not in self.job.members())

    def expect_exit(self, command: Command, status: int, *texts: str) -> None:
        self.assertEqual(command.wait(), status, self.job.printed())
        for text in texts:
            self.assertIn(text, (command.directory / "stderr.txt").read_text())

    def finish(self, *commands: Command, generations: int = 1) -> Fields:
        emulator.set_suspended(self.folder, True)
        for command in commands:
            self.expect_exit(command, 0)
            self.assertEqual(command.left_behind(), [])
        self.job.follow(lambda: False)
        report = self.job.report()
        self.assertEqual((report["status"], report["generations"], len(self.job.named("done"))),
                         ("solved", generations, 1), self.job.printed())
        self.assertEqual([loss["rank"] for loss in report["failures"]],
                         [event["rank"] for event in self.job.named("failure")])
        self.assertLess(error_of(self.folder / "x.npy", self.check), 1)
        return report
