"""The fixture of tests that watch a job from outside. The first argument is the program."""

import os
import socket
import sys
import tempfile
import unittest
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from apps.experiments import emulator  # noqa: E402
from apps.experiments.chaos_work import Solve, Work, error_of  # noqa: E402
from apps.experiments.jobs import Job, Outcome  # noqa: E402

HOTLU = Path(sys.argv.pop(1)).absolute()
LIBRARIES = HOTLU.parents[1] / "lib"
DATA = Path(os.environ.get("HOTLU_TEST_DATA", ROOT.parent / "shared/data"))
HOST = socket.gethostname()
BENCH = Solve(200, 0, False)


def slowed(gflops: float) -> dict[str, str]:
    """The variables under which a job is slow, until `emulator.set_suspended` in its folder."""
    return (emulator.Cluster(gflops, mbps=1000).environment(Path())
            | {"LD_PRELOAD": str(LIBRARIES / "libslow_cluster.so")})


class JobCase(unittest.TestCase):
    def new_folder(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def start(self, work: Work, line: str, environment: Mapping[str, str] = {}) -> Job:
        self.new_folder()
        command, self.check = work.prepare(self.folder, 1)
        return Job(HOTLU, [*command, "-o", "answer.npy", *line.split()], self.folder, 60,
                   environment)

    def run_job(self, work: Work, line: str, environment: Mapping[str, str] = {}) -> Outcome:
        with self.start(work, line, environment) as job:
            return job.finish()

    def printed(self, stream: str = "stderr") -> str:
        return (self.folder / f"{stream}.txt").read_text()

    def expect_losses(self, outcome: Outcome, status: int, losses: Mapping[int, str]) -> None:
        """`losses` has the cause for each rank. The report and the events must tell the same."""
        self.assertEqual((outcome.status, outcome.left_behind), (status, []), self.printed())
        failures = outcome.report["failures"]
        self.assertEqual(sorted((lost["rank"], lost["cause"], lost["host"]) for lost in failures),
                         sorted((*loss, HOST) for loss in losses.items()), self.printed())
        names = ("rank", "step", "cause", "host", "error", "finding")
        events = [event.fields for event in outcome.named("failure")]
        self.assertEqual(*([[lost[name] for name in names] for lost in told]
                           for told in (events, failures)))

    def expect_right(self, outcome: Outcome, losses: Mapping[int, str], slack: float = 1) -> None:
        self.expect_losses(outcome, 0, losses)
        self.assertLess(error_of(self.folder / "answer.npy", self.check), slack)
