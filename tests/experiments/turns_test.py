"""Cases that take turns."""

import sys
import tempfile
import unittest
from dataclasses import dataclass
from pathlib import Path

from apps.experiments.cases import RunFailed, Sample, require_success
from apps.experiments.processes import Command
from apps.experiments.turns import InTurns

# After three turns it waits until the other case's program is stopped or has ended, and says which.
PROGRAM = """
import os, pathlib, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCONT])
os.symlink(f"/proc/{os.getpid()}/stat", "stat")
other, turns = pathlib.Path(sys.argv[1]), 0
while turns < 3:
    signal.sigwait([signal.SIGCONT])
    turns += other.is_symlink()
try:
    while (state := other.read_text().rpartition(")")[2].split()[0]) not in "TZ":
        pass
except OSError:
    state = "gone"
print(state)
"""


@dataclass
class Watching:
    other: str
    speed: float | None  # None is a run that fails.
    seen: str = ""

    def measure(self, directory: Path) -> Sample:
        with Command([sys.executable, "-c", PROGRAM, f"../{self.other}/stat"], directory, 60,
                     {}) as command:
            require_success(command.wait())
            self.seen = command.output().strip()
        if self.speed is None:
            raise RunFailed("as scripted")
        return {"gflops": self.speed}


class TurnsTest(unittest.TestCase):
    def setUp(self) -> None:
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def test_each_gets_turns_while_the_other_is_stopped_and_after_it_has_ended(self) -> None:
        first, second = Watching("second", 10), Watching("first", 40)
        self.assertEqual(InTurns(first, second).measure(self.directory),
                         {"gflops_ratio": 0.25, "seconds_ratio": 4})
        self.assertIn("T", (first.seen, second.seen))

    def test_one_failed_run_gives_no_ratio(self) -> None:
        pair = InTurns(Watching("second", 10), Watching("first", None))
        self.assertRaisesRegex(RunFailed, "as scripted", pair.measure, self.directory)
