"""Finding the program, showing its progress, and ending it."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import time
import unittest
from pathlib import Path
from unittest import mock

from support import ONE_RANK, PROGRAM, Case, random

import hotlu


class Terminal(io.StringIO):
    def isatty(self):
        return True


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Program(Case):
    def test_it_is_found_on_the_path(self):
        del os.environ["HOTLU_PROGRAM"]
        os.environ["PATH"] = os.path.dirname(PROGRAM) + os.pathsep + os.environ["PATH"]
        self.assertEqual(hotlu.solve([[2]], [1], **ONE_RANK).tolist(), [0.5])

    def test_a_missing_one_is_told(self):
        os.environ["HOTLU_PROGRAM"] = "/no/such"
        with self.assertRaisesRegex(hotlu.JobError, "HOTLU_PROGRAM is /no/such"):
            hotlu.solve([[2]], [1])
        del os.environ["HOTLU_PROGRAM"]
        os.environ["PATH"] = str(self.work)
        with self.assertRaisesRegex(hotlu.JobError, "not on PATH"):
            hotlu.solve([[2]], [1])

    def test_its_death_is_told(self):
        self.use_program("echo last words >&2; kill -9 $$")
        with self.assertRaisesRegex(hotlu.JobError, "crashed: .*signal 9\nlast words"):
            hotlu.solve([[2]], [1])


class Progress(Case):
    def shown_on(self, stream, **options):
        with contextlib.redirect_stderr(stream):
            hotlu.solve(random(64, 64), random(64), nb=8, **ONE_RANK, **options)
        return stream.getvalue()

    def test_a_terminal_and_a_notebook_get_a_bar_that_is_then_erased(self):
        bar = r"\rhotlu: 100% \[#+\] step 8/8\r +\r\Z"
        self.assertRegex(self.shown_on(Terminal()), bar)
        with mock.patch.dict(sys.modules, ipykernel=mock.Mock()):
            self.assertRegex(self.shown_on(io.StringIO()), bar)

    def test_a_log_and_a_quiet_call_get_none(self):
        self.assertEqual(self.shown_on(io.StringIO()), "")
        self.assertEqual(self.shown_on(Terminal(), quiet=True), "")


class Interruption(Case):
    # The stopped rank holds up the job for longer than the test may take.
    SCRIPT = """if True:
        import hotlu, numpy, signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            hotlu.solve(numpy.eye(64), numpy.ones(64), grid=(1, 2), nb=8, events="events",
                        fail="hang:rank=1,step=2")
        except KeyboardInterrupt:
            sys.exit(42)"""

    def ranks_once_started(self):
        events = Path("events")
        deadline = time.monotonic() + 60
        while not (events.exists() and '"step"' in events.read_text()):
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.05)
        return json.loads(events.read_text().splitlines()[0])["pids"]

    def check(self, send):
        os.environ["HOTLU_HEARTBEAT_TIMEOUT"] = "200"
        python = subprocess.Popen([sys.executable, "-B", "-c", self.SCRIPT], start_new_session=True)
        try:
            ranks = self.ranks_once_started()
            self.assertTrue(all(map(is_running, ranks)))
            send(python.pid, signal.SIGINT)
            self.assertEqual(python.wait(30), 42)
            self.assertEqual(list(filter(is_running, ranks)), [])
        finally:
            if python.poll() is None:
                os.killpg(python.pid, signal.SIGKILL)
                python.wait()

    def test_ctrl_c_in_a_terminal_which_signals_the_program_too(self):
        self.check(os.killpg)

    def test_an_interrupt_of_the_interpreter_alone(self):
        self.check(os.kill)


if __name__ == "__main__":
    unittest.main()
