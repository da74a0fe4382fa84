"""Jobs that are suspended, killed and resumed.

Usage: checkpoint_test.py HOTLU [TEST_CLASS]
"""

import gzip
import json
import os
import resource
import shutil
import subprocess
import unittest
from signal import SIGTERM, SIGUSR1

import numpy as np
from saved_jobs import SUSPENDED, SavedJobs, contents, newest_record, steps_of
from watched_jobs import DATA

from apps.experiments.processes import send_together
from apps.experiments.systems import RESIDUAL_THRESHOLD, System, hpl_system

SOLVE = "solve ../a.npy ../b.npy"
BENCH = "bench -n 400 --nb 8"
RESUME = "--checkpoint ../saved"
FIVE_GRIDS = [("1x3", 1), ("2x2", 1), ("1x5", 2), ("3x1", 1), ("2x3", 1)]


def penalty_matrix(side: int) -> np.ndarray:
    """Laplace's equation on a square, with its boundary values forced by a huge diagonal."""
    line = 2 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1)
    a = np.kron(line, np.eye(side)) + np.kron(np.eye(side), line)
    is_edge = np.ones((side, side), bool)
    is_edge[1:-1, 1:-1] = False
    a[np.diag(is_edge.ravel())] = 1e30
    return a


class Checkpoints(SavedJobs):
    def expect_bench_right(self) -> None:
        self.assertLess(hpl_system(400).scaled_residual(self.answer()), RESIDUAL_THRESHOLD)

    def resume_bench(self, step: int | None, more: str = "") -> None:
        outcome = self.complete(f"{BENCH} {RESUME} {more}")
        self.assertEqual(outcome.report["resumed_from"], step)
        self.assertEqual(steps_of(outcome), list(range(step or 0, 50)))
        self.expect_bench_right()


class FiveGrids(Checkpoints):
    def solve_in_six_runs(self, gflops: float) -> np.ndarray:
        """Each run but the last loses a rank before it is suspended."""
        step = 0
        for number, (grid, checksums) in enumerate(FIVE_GRIDS):
            # The tile size of a checkpoint goes before the one that is given.
            outcome = self.suspend(
                f"{SOLVE} --nb {8 + number} --grid {grid} --checksums {checksums} "
                f"--fail kill:rank={number % 3},step={step + 1}", 3, gflops,
                [SIGTERM, SIGUSR1][number % 2])
            (saved,) = outcome.named("saved")
            self.assertEqual(steps_of(outcome), list(range(step, saved.fields["step"])))
            self.assertEqual([event.fields["step"] for event in outcome.named("resumed")],
                             [step] * (number > 0))
            self.assertEqual([outcome.report[name] for name in ("nb", "resumed_from")],
                             [8, step or None])
            self.assertEqual(len(outcome.report["failures"]), 1)
            step = saved.fields["step"]
        outcome = self.complete(f"{SOLVE} {RESUME} --grid 1x2 --checksums 0")
        self.assertEqual(steps_of(outcome), list(range(step, 50)))
        self.assertEqual([outcome.report[name] for name in ("nb_source", "refactored")],
                         ["saved", False])
        self.assertEqual(newest_record(self.saved)["holds"], "nothing")
        self.assertLess(sum(path.stat().st_size for path in self.saved.iterdir()), 200)
        return self.answer()

    def expect_as_one_run(self, a: np.ndarray, b: np.ndarray, exact: np.ndarray) -> None:
        self.save(a=a, b=b)
        self.complete(f"{SOLVE} --nb 8")
        clean = np.abs(self.answer().ravel() / exact - 1).max()
        worst = np.abs(self.solve_in_six_runs(0.004).ravel() / exact - 1).max()
        self.assertLessEqual(worst, 4 * clean + 2**-52)

    def test_a_random_system_whose_order_fills_no_tile(self):
        a, x = self.random.integers(-99, 99, (397, 397)), self.random.integers(1, 99, 397)
        self.expect_as_one_run(a.astype(float), (a @ x).astype(float), x)

    def test_a_penalty_on_the_boundary(self):
        if DATA.is_dir():
            with gzip.open(DATA / "cases/penalty400.npy.gz") as file:
                a = np.load(file)
            b, x = (np.load(DATA / f"cases/penalty400_{name}.npy").ravel() for name in "bx")
        else:
            a, x = penalty_matrix(20), 1 + np.arange(400) / 8
            b = a @ x
        self.expect_as_one_run(a, b, x)


class Kinds(Checkpoints):
    def test_every_precision(self):
        for precision, is_complex in [("double", True), ("mixed", False), ("mixed", True),
                                      ("single", False), ("single", True)]:
            with self.subTest(precision=precision, is_complex=is_complex):
                self.save(a=self.matrix(200, 200, is_complex), b=self.matrix(200, 2, is_complex))
                line = f"{SOLVE} --precision {precision} --nb 8"
                self.complete(line)
                clean = self.answer()
                self.suspend(f"{line} --grid 2x2 --fail kill:rank=1,step=1", 3, 0.003)
                report = self.complete(f"{line} {RESUME} --grid 1x3").report
                self.assertGreater(report["resumed_from"], 1)
                self.assertEqual((report["fell_back"], report["refactored"]), (False, False))
                self.expect_close(clean)

    def expect_close(self, clean: np.ndarray) -> None:
        self.assertEqual(self.answer().dtype, clean.dtype)
        self.assertLess(np.abs(self.answer() - clean).max(),
                        4 * np.finfo(clean.dtype).eps * np.abs(clean).max())

    def test_a_product_of_integers_stays_exact(self):
        a, b, c = (self.random.integers(-9, 9, shape).astype(float)
                   for shape in [(130, 400), (90, 400), (130, 90)])
        self.save(a=a, b=b, c=c)
        line = "multiply ../a.npy ../b.npy --transpose-b --add ../c.npy --beta -2 --nb 8"
        step = 0
        for grid in ["1x3", "2x2", "3x1"]:
            outcome = self.suspend(f"{line} --grid {grid} --fail kill:rank=1,step={step + 1}", 3,
                                   0.001)
            self.assertEqual(steps_of(outcome)[0], step)
            step = outcome.named("saved")[0].fields["step"]
        self.expect_refusal(f"{line} {RESUME} --alpha 2", "another scalar factor")
        outcome = self.complete(f"{line} {RESUME} --fail kill:rank=0,step={step + 1}")
        self.assertEqual(steps_of(outcome), list(range(step, 50)))
        np.testing.assert_array_equal(self.answer(), a @ b.T - 2 * c)

    def test_sigterm_to_every_process_as_from_slurm(self):
        with self.slow_job(f"{BENCH} {RESUME}", 2) as job:
            send_together(job.processes(), SIGTERM)
            outcome = self.ended(job, SUSPENDED)
        self.assertEqual(outcome.report["failures"], [])
        self.assertEqual(self.printed().count("\n"), 2, self.printed())
        self.resume_bench(outcome.named("saved")[0].fields["step"])

    def test_sigterm_to_one_rank_is_still_a_notice(self):
        with self.slow_job(f"{BENCH} {RESUME} --grid 1x2", 2, 0.004) as job:
            job.signal(1, SIGTERM)
            self.assertTrue(job.wait_for("replaced", rank=1))
            self.hurry()
            outcome = self.ended(job, 0)
        self.assertEqual([failure["cause"] for failure in outcome.report["failures"]], ["notice"])

    def test_a_factored_column_is_written_once(self):
        with self.slow_job(f"{BENCH} {RESUME} --checkpoint-every 0.05 --grid 2x2", 1) as job:
            self.assertTrue(job.follow(lambda: job.count("saved") >= 4))
            job.signal_command(SIGTERM)
            saves = [event.fields for event in self.ended(job, SUSPENDED).named("saved")]
        for before, save in zip([{"step": 0}, *saves], saves):
            entries = 400 * (400 - 8 * before["step"]) * (save["step"] > before["step"])
            # Each block of 8 x 8 has a digest.
            self.assertEqual(save["bytes"], 8 * entries + 8 * entries // 64)
        self.assertEqual(sum(path.stat().st_size for path in self.saved.glob("0*")), 8 * 162500)
        self.resume_bench(saves[-1]["step"], "--grid 1x3")


class Deaths(Checkpoints):
    def test_a_rank_that_dies_in_a_save(self):
        for rank in [0, 3]:
            with self.subTest(rank):
                outcome = self.suspend(f"{BENCH} --grid 2x2 --fail kill:rank={rank},phase=save")
                self.assertEqual([lost["rank"] for lost in outcome.report["failures"]], [rank])
                self.resume_bench(outcome.named("saved")[0].fields["step"])

    def test_more_deaths_in_a_save_than_the_checksums_cover(self):
        step = self.suspend(BENCH).named("saved")[0].fields["step"]
        self.complete(f"{BENCH} {RESUME} --checkpoint-every 0.001 --grid 1x2 --checksums 0 "
                      "--fail kill:rank=1,phase=save", 4)
        self.resume_bench(step)
        self.assertEqual(list(self.saved.glob("0*")), [])

    def test_a_limit_on_the_size_of_files_costs_only_the_save(self):
        step = self.suspend(BENCH).named("saved")[0].fields["step"]
        before = contents(self.saved)
        with self.slow_job(f"{BENCH} {RESUME} --grid 1x2", 2) as job:
            for rank in job.ranks:
                rank.rlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
            job.signal_command(SIGTERM)
            self.assertTrue(job.wait_for("unsaved"))
            made = job.count("step")
            self.assertTrue(job.follow(lambda: job.count("step") > made + 1))
            job.prepare_power_cut()()
        self.assertRegex(self.printed(), "warning: cannot save .* goes on: .*File too large")
        self.assertEqual(contents(self.saved), before)
        self.resume_bench(step)

    @unittest.skipUnless(os.geteuid() == 0, "mounting takes root")
    def test_a_full_disk(self):
        self.saved.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "full", self.saved], check=True)
        self.addCleanup(subprocess.run, ["umount", "--lazy", self.saved], check=True)
        step = self.suspend(BENCH).named("saved")[0].fields["step"]
        with self.slow_job(f"{BENCH} {RESUME} --checkpoint-every 0.01", 1) as job:
            self.assertTrue(job.wait_for("unsaved"))
            self.assertEqual(newest_record(self.saved)["step"], step)
            self.hurry()
            self.ended(job, 0)
        self.assertIn("No space left on device", self.printed())
        self.expect_bench_right()


class Refusals(Checkpoints):
    def setUp(self):
        super().setUp()
        self.a, self.b = self.matrix(200, 200), self.matrix(200, 1)
        self.save(a=self.a, b=self.b)
        self.suspend(f"{SOLVE} --nb 8", 2, 0.002)

    def expect_resumed(self, line: str = SOLVE) -> None:
        self.assertIsNotNone(self.complete(f"{line} {RESUME}").report["resumed_from"])
        self.assertLess(System(self.a, self.b).scaled_residual(self.answer()), 1)

    def test_another_job(self):
        other = self.a.copy()
        other[150, 3] = np.nextafter(other[150, 3], 9)
        self.save(other=other, swapped=self.a[::-1], twice=2 * self.b)
        for line, cause in [("solve ../other.npy ../b.npy", "another A"),
                            ("solve ../swapped.npy ../b.npy", "another A"),
                            ("solve ../a.npy ../twice.npy", "another B"),
                            (f"{SOLVE} --transpose", "another system"),
                            (f"{SOLVE} --precision mixed", "another precision"),
                            ("bench -n 100", "another order of A"),
                            ("multiply ../a.npy ../b.npy", "another operation")]:
            with self.subTest(line):
                self.expect_refusal(f"{line} {RESUME}", "../saved holds", cause)
        self.expect_refusal(f"{SOLVE} --factors ../saved", "no finished factors")
        self.expect_refusal(f"{SOLVE} --save-factors ../saved", "holds a checkpoint")
        # The same numbers are the same job, in any file.
        np.savetxt(self.files / "a.txt", self.a)
        self.expect_resumed("solve ../a.txt ../b.npy")

    def test_damage(self):
        piece = max(self.saved.glob("*.rest"))
        record = max(self.saved.glob("record-*.json"))
        for path, damage, cause in [
                (piece, lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:], "damaged"),
                (piece, lambda data: data[:-1], "cut short"),
                (piece, None, "missing"),
                (record, lambda data: data.replace(b'"nb": 8', b'"nb": 4'), "damaged"),
                (record, lambda data: data[:100], "damaged"),
                (record, None, "missing"),
                (record, lambda data: json.dumps({"format": 2}).encode(), "a newer hotlu")]:
            whole = path.read_bytes()
            path.write_bytes(damage(whole)) if damage else path.unlink()
            with self.subTest(path.name, cause=cause):
                self.expect_refusal(f"{SOLVE} {RESUME}", path.name, cause)
            path.write_bytes(whole)
        self.expect_resumed()

    def test_a_folder_in_use(self):
        with self.slow_job(f"{SOLVE} {RESUME}", 1, 0.0001) as job:
            first = self.folder
            self.expect_refusal(f"{SOLVE} --checkpoint {self.saved}/", "in use by another job")
            self.folder = first
            self.hurry()
            self.ended(job, 0)

    def test_files_of_others(self):
        (self.saved / "notes.txt").write_text("mine")
        self.expect_resumed()
        self.assertEqual((self.saved / "notes.txt").read_text(), "mine")
        shutil.rmtree(self.saved)
        self.saved.mkdir()
        (self.saved / "thesis.tex").write_text("mine")
        for option in ["--checkpoint", "--save-factors", "--factors"]:
            self.expect_refusal(f"{SOLVE} {option} ../saved", "something else", "thesis.tex")
        self.expect_refusal(f"{SOLVE} --checkpoint ../a.npy", "../a.npy")


if __name__ == "__main__":
    unittest.main()
