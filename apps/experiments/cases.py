"""The cases that are measured: a program and its settings. Tables share the runs of equal cases."""

import os
import re
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from signal import SIGKILL, SIGSTOP
from typing import Protocol

from apps.experiments import emulator, hpcc, libraries
from apps.experiments.console import progress
from apps.experiments.emulator import Cluster
from apps.experiments.jobs import BUILD, SLOW_POLL_SECONDS, Job, Layout, Outcome
from apps.experiments.processes import Command
from apps.experiments.systems import RESIDUAL_THRESHOLD

Sample = dict[str, float]

PEER = BUILD / "bin" / "peer"
HEARTBEAT_TIMEOUT = 2.0


class RunFailed(Exception):
    """The run gave no figure that may be used."""


class Case(Protocol):
    def measure(self, directory: Path) -> Sample:
        """Runs once, in an empty directory."""


def cores() -> int:
    """The cores, and not the hardware threads, that this process may use."""
    return len({Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings").read_text()
                for cpu in os.sched_getaffinity(0)})


def time_limit(n: int, cluster: Cluster | None = None) -> float:
    """Seconds that suffice at one Gflop/s. An emulated cluster is slower, and slow to start."""
    return (600 if cluster else 120) + n**3 / 1e9


def require_success(status: int | None) -> None:
    if status != 0:
        raise RunFailed("out of time" if status is None else f"status {status}")


def require_solved(outcome: Outcome, failures: int) -> None:
    require_success(outcome.status)
    if len(outcome.report["failures"]) != failures:
        raise RunFailed(f"{len(outcome.report['failures'])} failures instead of {failures}")


def _own_tuning_file(directory: Path) -> dict[str, str]:
    """A private tuning file, so that the user's file neither affects a figure nor is
    overwritten."""
    return {"HOTLU_TUNING_FILE": str(directory / "tuning.json")}


@dataclass(frozen=True)
class Hotlu:
    """`hotlu bench`. Without a layout, the run picks its own grid, and is unprotected unless it
    `is_default`."""

    program: Path
    n: int
    layout: Layout | None = None
    nb: int | None = None
    recovery: str = "hot"
    # (share, rank): a signal from outside, once that share of the panels is factored and the
    # previous loss is rebuilt.
    kills: tuple[tuple[float, int], ...] = ()
    hang: bool = False  # SIGSTOP in place of SIGKILL.
    cluster: Cluster | None = None
    precision: str = "double"
    wipes: int = 0  # How many wipes are injected with --fail.
    verify: bool | None = None  # None leaves the choice to hotlu.
    scheduler: str | None = None  # STARPU_SCHED
    checkpoint: bool = False
    is_default: bool = False

    def __str__(self) -> str:
        signals = f", {len(self.kills)} {'stopped' if self.hang else 'killed'}"
        command = " ".join([os.path.relpath(self.program), self._problem(), *self.options()])
        scheduler = f"STARPU_SCHED={self.scheduler} " if self.scheduler else ""
        return scheduler + command + signals * bool(self.kills)

    def measure(self, directory: Path) -> Sample:
        environment = _own_tuning_file(directory)
        if self.hang:
            environment["HOTLU_HEARTBEAT_TIMEOUT"] = str(HEARTBEAT_TIMEOUT)
        if self.scheduler:
            # The rounds share their performance models, as a user's runs do.
            environment |= {"STARPU_SCHED": self.scheduler,
                            "STARPU_PERF_MODEL_DIR": str(directory.parent / "starpu")}
        if self.cluster:
            # The emulator slows only BLAS calls, so hotlu's own kernels would escape it.
            environment |= self.cluster.environment(directory) | {"HOTLU_KERNELS": "blas"}
        with Job(self.program, [*self._prepare(directory), *self.options(), "--quiet"], directory,
                 time_limit(self.n, self.cluster), environment) as job:
            job.samples_memory = not self.cluster  # Its many ranks need all of the real cores.
            delays = [self._kill(job, index) for index in range(len(self.kills))]
            outcome = job.finish()
        require_solved(outcome, len(self.kills) + self.wipes)
        if outcome.report.get("fell_back"):
            raise RunFailed("it fell back to double precision")
        sample = {name: outcome.report[name] for name in ("gflops", "seconds", "residual", "nb")}
        sample |= dict(zip(("rows", "cols"), outcome.report["grid"]), peak_bytes=outcome.peak_bytes)
        if self.kills:
            sample |= {"noticed": max(delays), **recovery_figures(outcome)}
        return sample | (emulator.totals(directory) if self.cluster else {})

    def options(self) -> list[str]:
        return [*(self.layout.options() if self.layout else
                  [] if self.is_default else ["--checksums", "0"]),
                *(["--nb", str(self.nb)] if self.nb else []),
                *(["--workers", "1"] if self.cluster else []),
                *(["--precision", self.precision] if self.precision != "double" else []),
                *(["--fail", f"wipe:count={self.wipes}"] if self.wipes else []),
                *([] if self.verify is None else ["--verify" if self.verify else "--no-verify"]),
                *(["--checkpoint", "saved"] if self.checkpoint else []),
                *(["--recovery", self.recovery] if self.recovery != "hot" else [])]

    def _problem(self) -> str:
        return f"-n {self.n}"

    def _prepare(self, directory: Path) -> list[str]:
        """Writes any input files, and returns the command with the arguments of its problem."""
        return ["bench", "-n", str(self.n)]

    def _kill(self, job: Job, index: int) -> float:
        """Returns the seconds from the signal until its `failure` event could be read."""
        share, rank = self.kills[index]
        # Poll slowly, or this run would lose processor time that the run without a failure keeps.
        if job.follow(lambda: job.progress >= share and job.count("rebuilt") >= index,
                      SLOW_POLL_SECONDS / 2):
            sent = time.monotonic()
            job.signal(rank, SIGSTOP if self.hang else SIGKILL)
            if event := job.wait_for("failure", rank=rank):
                return event.seen - sent
        raise RunFailed(f"the loss of rank {rank} came too late, or was not noticed")


def recovery_figures(outcome: Outcome) -> Sample:
    """Means over a run's failures."""
    failures = outcome.report["failures"]
    if any(failure["rebuild_seconds"] is None for failure in failures):
        raise RunFailed("redundancy was not rebuilt")
    steps, rebuilding = 0, False
    for event in outcome.events:
        rebuilding = {"replaced": True, "rebuilt": False}.get(event.name, rebuilding)
        steps += rebuilding and event.name == "step"
    rebuild = statistics.mean(failure["rebuild_seconds"] for failure in failures)
    return {"pause": statistics.mean(failure["pause_seconds"] for failure in failures),
            "rebuild": rebuild,
            "rebuild_share": rebuild / outcome.report["seconds"],
            "steps_in_rebuild": steps / len(failures)}


@dataclass(frozen=True)
class Tuned:
    """`hotlu tune`, and then one run that shows which tile size it picked."""

    case: Hotlu
    budget: int

    def __str__(self) -> str:
        return f"{self.case}, tuned for {self.budget} s"

    def measure(self, directory: Path) -> Sample:
        argv = [str(self.case.program), "tune", "-n", str(self.case.n), *self.case.options(),
                "--budget", str(self.budget)]
        with Command(argv, directory, self.budget + time_limit(self.case.n),
                     _own_tuning_file(directory)) as command:
            require_success(command.wait())
            progress(command.output())
        return self.case.measure(directory)


@dataclass(frozen=True)
class Startup:
    program: Path

    def __str__(self) -> str:
        return "hotlu bench -n 100"

    def measure(self, directory: Path) -> Sample:
        with Command([str(self.program), *str(self).split()[1:]], directory, time_limit(100),
                     _own_tuning_file(directory)) as command:
            require_success(command.wait())
            return {"wall": time.monotonic() - command.began}


def _under_mpirun(argv: Sequence[str], ranks: int, threads: int, directory: Path, n: int,
                  cluster: Cluster | None = None) -> Command:
    # Left to itself, mpirun would bind ranks to cores outside of those that we may use.
    binds = threads == 1 and not cluster and len(os.sched_getaffinity(0)) == os.cpu_count()
    mpirun = ["mpirun", "--allow-run-as-root", "--bind-to", "core" if binds else "none"]
    # hotlu asks for huge pages, so malloc is told to do the same for the peers. mpirun passes both
    # variables on to the ranks.
    environment = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1", "OPENBLAS_NUM_THREADS": str(threads)}
    if cluster:
        mpirun += ["--oversubscribe", "--mca", "mpi_yield_when_idle", "1"]
        environment |= cluster.environment(directory) | {"SLOW_NAP": "1"}
    return Command([*mpirun, "-np", str(ranks), *argv], directory, time_limit(n, cluster),
                   environment)


def _checked(sample: Sample) -> Sample:
    if "gflops" not in sample:
        raise RunFailed("no result in the output")
    if not sample.get("residual", 0) < RESIDUAL_THRESHOLD:
        raise RunFailed(f"a scaled residual of {sample['residual']}")
    return sample


@dataclass(frozen=True)
class Hpl:
    n: int
    layout: Layout
    nb: int
    broadcast: int = 1  # As in HPL.dat.
    cluster: Cluster | None = None

    def __str__(self) -> str:
        return f"HPL, N {self.n}, {self.layout.grid}, NB {self.nb}, BCAST {self.broadcast}"

    def measure(self, directory: Path) -> Sample:
        problem = self.n, self.nb, self.layout.rows, self.layout.cols
        os.mkfifo(directory / "hpccinf.txt")
        emulator.set_suspended(directory, True)  # Only HPL is slowed, not hpcc's other tests.
        with _under_mpirun(["hpcc"], self.layout.ranks, 1, directory, self.n,
                           self.cluster) as command:
            hpcc.hand_over_input(command, *problem, self.broadcast,
                                 before_hpl=lambda: emulator.set_suspended(directory, False))
            require_success(command.wait())
        sample = _checked(hpcc.parse_result((directory / "hpccoutf.txt").read_text(), *problem))
        return sample | (emulator.totals(directory) if self.cluster else {})


@dataclass(frozen=True)
class Peer:
    """A routine of apps/peers. ScaLAPACK runs one thread a rank, and OpenBLAS one thread a core."""

    routine: str
    n: int
    layout: Layout = Layout(1, 1)
    nb: int = 1
    rows: int = 0  # Only for least squares.
    cluster: Cluster | None = None
    mkl: Path | None = None  # The folder of MKL's libraries, which then do the work.

    def __str__(self) -> str:
        return ("MKL's " * bool(self.mkl) + f"{self.routine}, N {self.n}"
                + f", {self.layout.grid}, NB {self.nb}" * (self.nb > 1))

    def measure(self, directory: Path) -> Sample:
        argv = [str(PEER), self.routine, str(self.n), str(self.nb), str(self.layout.rows),
                str(self.rows)]
        ranks = self.layout.ranks
        threads = max(1, cores() // ranks)
        if self.mkl:
            argv = [*libraries.under_mkl(self.mkl, threads), *argv]
        with _under_mpirun(argv, ranks, threads, directory, self.n, self.cluster) as command:
            require_success(command.wait())
            figures = re.findall(r"(gflops|residual)=(\S+)", command.output())
        sample = _checked({name: float(value) for name, value in figures})
        return sample | (emulator.totals(directory) if self.cluster else {})
