"""Finding the program, showing its progress, and ending it."""

import contextlib
import io
import json
import os
import shlex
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

    def test_each_line_comes_once_from_one_that_is_slow_to_exit(self):
        self.use_program("echo 'hotlu: rebuilt; all is well' >&2; echo last words >&2; sleep 0.5;"
                         "exec 1>&- 2>&-; sleep 0.5; exit 4")
        with contextlib.redirect_stderr(io.StringIO()) as told:
            with self.assertRaisesRegex(hotlu.JobError, r"\Aunrecoverable: last words\Z"):
                hotlu.solve([[2]], [1])
        self.assertEqual(told.getvalue(), "hotlu: rebuilt; all is well\n")

    def test_its_death_is_told(self):
        self.use_program("echo last words >&2; kill -9 $$")
        with self.assertRaisesRegex(hotlu.JobError, "crashed: .*signal 9\nlast words"):
            hotlu.solve([[2]], [1])


class Surroundings(Case):
    SCRIPT = """if True:
        from mpi4py import MPI
        import hotlu
        x, report = hotlu.solve([[2]], [1], grid=(1, 2), checksums=0, return_report=True)
        MPI.COMM_WORLD.Barrier()
        print(x[0], hotlu.matmul([2], [3], grid=(1, 1), checksums=0))"""

    def output_of(self, *words):
        ended = subprocess.run([*words], capture_output=True, text=True, timeout=120)
        self.assertEqual(ended.returncode, 0, ended.stderr)
        return ended.stdout

    def test_the_interpreter_has_started_mpi(self):
        self.assertEqual(self.output_of(sys.executable, "-B", "-c", self.SCRIPT), "0.5 6\n")

    def test_it_runs_the_program_by_itself(self):
        script = "from mpi4py import MPI; import os, sys; os.system(sys.argv[1])"
        command = f"{shlex.quote(PROGRAM)} bench -n 8 --grid 1x2 --checksums 0"
        self.assertIn("solved", self.output_of(sys.executable, "-c", script, command))

    def test_it_is_a_rank_of_a_job(self):
        output = self.output_of("mpirun", "--allow-run-as-root", "--oversubscribe", "-np", "2",
                                sys.executable, "-B", "-c", self.SCRIPT)
        self.assertEqual(sorted(output.split()), ["0.5", "0.5", "6", "6"])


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

    def check(self, send, number=signal.SIGINT):
        os.environ["HOTLU_HEARTBEAT_TIMEOUT"] = "200"
        python = subprocess.Popen([sys.executable, "-B", "-c", self.SCRIPT], start_new_session=True)
        try:
            ranks = self.ranks_once_started()
            self.assertTrue(all(map(is_running, ranks)))
            send(python.pid, number)
            self.assertEqual(python.wait(30), 42 if number == signal.SIGINT else -number)
            # An interpreter that dies of the signal cannot wait for the cleaning to be done.
            deadline = time.monotonic() + (0 if number == signal.SIGINT else 30)
            while time.monotonic() < deadline and (any(map(is_running, ranks))
                                                   or any(self.tmp.glob("hotlu-python-*"))):
                time.sleep(0.05)
            self.assertEqual(list(filter(is_running, ranks)), [])
        finally:
            if python.poll() is None:
                os.killpg(python.pid, signal.SIGKILL)
                python.wait()

    def test_ctrl_c_in_a_terminal_which_signals_the_program_too(self):
        self.check(os.killpg)

    def test_an_interrupt_of_the_interpreter_alone(self):
        self.check(os.kill)

    def test_a_signal_that_ends_the_interpreter_leaves_no_rank_and_no_file(self):
        for send, number in [(os.killpg, signal.SIGTERM), (os.killpg, signal.SIGKILL),
                             (os.kill, signal.SIGTERM)]:
            with self.subTest(send=send.__name__, signal=number):
                Path("events").unlink(missing_ok=True)
                self.check(send, number)
                self.assertEqual(list(self.tmp.glob("hotlu-python-*")), [])


if __name__ == "__main__":
    unittest.main()
