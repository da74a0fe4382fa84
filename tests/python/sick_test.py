"""What the package tells of a stuck worker, and of a link that damages a message."""

import os
import unittest
from pathlib import Path

import numpy as np
from support import PROGRAM, Case, random

import hotlu

SICK = {"LD_PRELOAD": str(Path(PROGRAM).resolve().parents[1] / "lib" / "libwrong_node.so"),
        "WRONG_RANK": "1", "WRONG_CALL": "5"}


class SickTest(Case):
    def solve(self, **environment):
        os.environ.update(SICK, **environment)
        a, b = random(64, 64), random(64)
        x, report = hotlu.solve(a, b, grid=(1, 2), nb=8, return_report=True, quiet=True)
        self.assert_same(x, np.linalg.solve(a, b))
        return report

    def test_a_stuck_worker_is_a_failure(self):
        report = self.solve(WRONG_HOLDS="sleep", HOTLU_STUCK_TIMEOUT="1")
        self.assertEqual([(lost["rank"], lost["cause"]) for lost in report["failures"]],
                         [(1, "stuck")])

    def test_a_damaged_message_is_a_warning(self):
        with self.assertWarnsRegex(hotlu.HotluWarning, "from rank 1 .* to rank 0 .* damaged"):
            report = self.solve(WRONG_ROUTINES="send", WRONG_PEER="0")
        self.assertEqual(report["failures"], [])
        self.assertEqual([(link["from"], link["to"]) for link in report["resent"]], [(1, 0)])


if __name__ == "__main__":
    unittest.main()
