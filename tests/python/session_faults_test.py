"""A Session through the deaths of ranks and of clients, Ctrl-C, and clients that misbehave."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import threading
import time
import unittest
from pathlib import Path
from random import Random

import numpy as np
import psutil
import scipy.linalg
from support import PROGRAM, Case, random

import hotlu

EXAMPLES = Path(__file__).resolve().parents[2] / "apps/examples/python"
SMALL = {"grid": (1, 2), "nb": 16, "workers": 1}


class Faults(Case):
    def setUp(self):
        super().setUp()
        self.printed = self.enterContext(contextlib.redirect_stderr(io.StringIO()))
        self.addCleanup(self.stop_job)

    def stop_job(self):
        if os.path.exists("job"):
            subprocess.run([PROGRAM, "stop", "job"], capture_output=True, timeout=60)
            self.wait_until(lambda: not any(
                str(self.work / "job") in " ".join(one.info["cmdline"] or [])
                for one in psutil.process_iter(["cmdline"])))

    def wait_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            self.assertLess(time.monotonic(), deadline, self.printed.getvalue())
            time.sleep(0.01)

    def wait_for_the_end_of(self, pids):
        def lives(pid):
            with contextlib.suppress(psutil.NoSuchProcess):
                return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        self.wait_until(lambda: not any(map(lives, pids)))

    def assert_lives(self, s):
        a, b = random(40, 40), random(40)
        self.assert_same(s.solve(a, b), np.linalg.solve(a, b))

    def run_client(self, script):
        return subprocess.run([sys.executable, "-c", f"import hotlu, os, numpy as np\n{script}"],
                              stdout=subprocess.PIPE, text=True, timeout=120)


class Kills(Faults):
    def solve_through_kills(self, s, members_after):
        a, draw = random(200, 200, dtype=complex), Random(1)

        def fill(rows, cols):
            with open("asked", "a") as file:
                print(len(rows) * len(cols), file=file)
            return a[np.ix_(rows, cols)]

        lu, theirs = s.lu_factor(s.from_function(fill, a.shape, complex)), scipy.linalg.lu_factor(a)
        for kills in range(1, 21):
            # A delay of 0 kills between calls, and the others mostly within one.
            victim = draw.choice(s.pids)
            killer = threading.Timer(draw.choice([0, draw.uniform(0, 0.03)]), os.kill,
                                     [victim, signal.SIGKILL])
            killer.start()
            for i in range(5):
                b = random(200, kills + i, dtype=complex)
                self.assert_same(lu.solve(b, trans="NTH"[i % 3]),
                                 scipy.linalg.lu_solve(theirs, b, i % 3))
            killer.join()
            self.wait_until(lambda: victim not in s.pids and len(s.pids) == members_after(kills)
                            and s.redundancy == 1)
        self.assertEqual(np.loadtxt("asked").sum(), a.size)
        self.assertIn("was lost", self.printed.getvalue())

    def test_under_mpi(self):
        with hotlu.Session(spares=20, **SMALL) as s:
            self.solve_through_kills(s, lambda kills: 23 - kills)

    def test_in_a_folder(self):
        with hotlu.Session(job="job", **SMALL) as s:
            self.solve_through_kills(s, lambda kills: 4)

    def test_a_death_while_the_function_runs(self):
        def fill(rows, cols):
            if cols.start == 32 and not os.path.exists("killed"):
                Path("killed").write_text(str(os.getpid()))
                os.kill(os.getppid(), signal.SIGKILL)
                time.sleep(600)
            return np.add.outer(rows, cols)

        with hotlu.Session(**SMALL) as s:
            self.assert_same(s.from_function(fill, (64, 64))[:, :],
                             np.add.outer(np.arange(64.0), np.arange(64.0)))
            self.wait_for_the_end_of([int(Path("killed").read_text())])

    def test_what_the_checksums_do_not_cover_is_an_error_and_the_session_lives_on(self):
        for options in ({}, {"job": "job"}):
            with self.subTest(options), hotlu.Session(grid=(1, 3), checksums=0, **options) as s:
                s["lu"] = s.lu_factor(random(30, 30))
                os.kill(s.pids[0], signal.SIGKILL)
                with self.assertRaises(hotlu.JobError) as caught:
                    s["lu"].solve(random(30))
                self.assertEqual(caught.exception.status, "unrecoverable")
                self.assert_lives(s)
                self.wait_until(lambda: len(s.pids) == (3 if options else 2))

    def test_the_examples(self):
        for name in ("scattering.py", "gaussian_process.py"):
            ended = subprocess.run([sys.executable, "-B", EXAMPLES / name, "kill:rank=1,step=2"],
                                   capture_output=True, text=True, timeout=120)
            self.assertEqual(ended.returncode, 0, ended.stdout + ended.stderr)
            self.assertIn("failures survived: 1", ended.stdout)


class Clients(Faults):
    def test_the_ranks_end_with_the_interpreter(self):
        for ending in ("", "os.kill(os.getpid(), 9)"):
            ended = self.run_client(f"s = hotlu.Session()\nprint(*s.pids, flush=True)\n{ending}")
            self.assertTrue(ended.stdout)
            self.wait_for_the_end_of(list(map(int, ended.stdout.split())))
            self.wait_until(lambda: not list(self.tmp.glob("hotlu-python-*")))

    def test_the_ranks_end_with_the_last_object(self):
        s = hotlu.Session(**SMALL)
        pids, a = s.pids, s.matrix([[2.0]])
        del s
        self.assertEqual(a[0, 0], 2)
        del a
        self.wait_for_the_end_of(pids)
        self.wait_until(lambda: not list(self.tmp.glob("hotlu-python-*")))

    def test_a_new_interpreter_finds_the_factors_on_other_ranks(self):
        ended = self.run_client(f"s = hotlu.Session(job='job', **{SMALL})\n"
                                "s['lu'] = lu = s.lu_factor(np.eye(50) * 4)\n"
                                "print(*s.pids, flush=True)\nos.kill(os.getpid(), 9)")
        first = list(map(int, ended.stdout.split()))
        with hotlu.Session(job="job") as s:
            self.assertEqual(s.pids, first)
            self.assertEqual(len(os.listdir("job/private/session/clients")), 1)
            for pid in first:
                os.kill(pid, signal.SIGKILL)
                self.wait_until(lambda: pid not in s.pids and len(s.pids) == 4
                                and s.redundancy == 1)
        with hotlu.Session(job="job") as s:
            self.assert_same(s["lu"].solve(np.full(50, 8.0)), np.full(50, 2.0))
            pids = s.pids
            s.stop()
        self.wait_for_the_end_of(pids)
        self.assertRaisesRegex(hotlu.JobError, "stopped", hotlu.Session, job="job", **SMALL)

    def interrupt(self, call, when):
        def press_ctrl_c():
            self.wait_until(when)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        self.addCleanup(signal.signal, signal.SIGINT,
                        signal.signal(signal.SIGINT, signal.default_int_handler))
        threading.Thread(target=press_ctrl_c).start()
        self.assertRaises(KeyboardInterrupt, call)

    def test_ctrl_c_ends_the_call_and_not_the_session(self):
        def steps():
            return Path("events").read_text().count('"event":"step"')

        with hotlu.Session(grid=(1, 2), nb=1, events="events") as s:
            self.interrupt(lambda: s.from_function(
                lambda rows, cols: Path("busy").touch() or time.sleep(600), (9, 9)),
                Path("busy").exists)
            self.interrupt(lambda: s.lu_factor(random(2000, 2000)), steps)
            self.assert_lives(s)
            self.assertLess(steps(), 2000)
            self.assertEqual(len(list(self.tmp.glob("*/channel/clients/*/*"))), 1)

    def test_rubbish_harms_no_job(self):
        with hotlu.Session(**SMALL) as s:
            pids, lu = s.pids, s.lu_factor(np.eye(3))
            channel, = self.tmp.glob("*/channel")
            self.assertEqual(channel.stat().st_mode & 0o77, 0)
            (answers := channel / "clients/x").mkdir()
            valid = {"protocol": 1, "release": [], "rows": 3, "cols": 3, "handle": 1}
            term = {"transform": 0, "factor": [1, 0], "object": lu.a._stored.name}
            texts = [b"", b"\xff\0", b"[" * 10**6 + b"]" * 10**6, b"{}", b"3"] + [
                json.dumps({**valid, **fields}).encode() for fields in [
                    {"do": "dance"}, {"do": "add", "terms": []}, {"do": "describe", "protocol": 0},
                    {"do": "add", "terms": [term], "rows": -1}, {"do": "factor", "a": "none"},
                    {"do": "add", "terms": [term], "complex": True}, {"do": "inspect", "file": 1},
                    {"do": "add", "terms": [{**term, "transform": 9}]},
                    {"do": "factor", "a": lu._name}, {"do": "estimate", "factors": term["object"]},
                    {"do": "read", "a": term["object"], "row": 2**62, "col": -1}]]
            for number, text in enumerate(texts, 1):
                (answers / "draft").write_bytes(text)
                (answers / "draft").rename(channel / f"requests/x.{number}")
                self.wait_until((answer := answers / f"{number}.answer").exists)
                self.assertNotEqual(json.loads(answer.read_text())["status"], 0, text[:200])
            os.mkfifo(channel / "requests/stalled.1")
            (channel / "requests/folder.1/inside").mkdir(parents=True)
            (channel / "requests/no name").touch()
            # A request that comes again is not done again.
            (channel / "requests/x.1").write_text(json.dumps({**valid, "do": "close"}))
            self.assert_same(lu.solve(np.ones(3)), np.ones(3))
            self.assertEqual(s.pids, pids)


if __name__ == "__main__":
    unittest.main()
