"""The programs that are measured. Equal contenders are the same run, which tables may share."""

from __future__ import annotations

import math
import os
import statistics
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from signal import SIGKILL, SIGSTOP
from typing import Protocol

from apps.experiments import hpcc
from apps.experiments.console import progress
from apps.experiments.jobs import BUILD, LAZY_POLL_SECONDS, Job, Layout, Outcome
from apps.experiments.processes import Command
from apps.experiments.systems import RESIDUAL_THRESHOLD

Sample = dict[str, float]

PEERS = BUILD / "peers"
HEARTBEAT_TIMEOUT = 2.0


class RunFailed(Exception):
    """The run gave no figure that may be used."""


class Contender(Protocol):
    def measure(self, directory: Path) -> Sample:
        """Runs once, in an empty directory."""


def cores() -> int:
    """The cores, and not the hardware threads, that this process may use."""
    return len({Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings").read_text()
                for cpu in os.sched_getaffinity(0)})


def time_limit(n: int) -> float:
    """Enough for a machine of one Gflop/s."""
    return 120 + n**3 / 1e9


def require_success(command: Command) -> None:
    if (status := command.wait()) != 0:
        raise RunFailed("out of time" if status is None else f"status {status}")


def require_solved(outcome: Outcome, failures: int) -> None:
    if outcome.status != 0:
        raise RunFailed("out of time" if outcome.status is None else f"status {outcome.status}")
    if len(outcome.report["failures"]) != failures:
        raise RunFailed(f"{len(outcome.report['failures'])} failures instead of {failures}")


def _own_tuning_file(directory: Path) -> dict[str, str]:
    """What the user has tuned neither changes a figure nor is overwritten."""
    return {"HOTLU_TUNING_FILE": str(directory / "tuning.json")}


@dataclass(frozen=True)
class Hotlu:
    """`hotlu bench`. Without a layout, it is unprotected and picks its own."""

    program: Path
    n: int
    layout: Layout | None = None
    nb: int | None = None
    recovery: str = "hot"
    # (share, rank): a signal from outside, once that share of the panels is factored and the
    # previous loss is made good.
    strikes: tuple[tuple[float, int], ...] = ()
    hang: bool = False  # SIGSTOP in place of SIGKILL.

    def __str__(self) -> str:
        blows = f", {len(self.strikes)} {'stopped' if self.hang else 'killed'}"
        return "hotlu " + " ".join(self.options()) + blows * bool(self.strikes)

    def measure(self, directory: Path) -> Sample:
        environment = _own_tuning_file(directory)
        if self.hang:
            environment["HOTLU_HEARTBEAT_TIMEOUT"] = str(HEARTBEAT_TIMEOUT)
        with Job(self.program, ["bench", *self.options(), "--quiet"], directory,
                 time_limit(self.n), environment) as job:
            delays = [self._strike(job, index) for index in range(len(self.strikes))]
            outcome = job.finish()
        require_solved(outcome, len(self.strikes))
        sample = {name: outcome.report[name] for name in ("gflops", "seconds", "residual", "nb")}
        sample |= {"peak_bytes": max(outcome.peak_bytes)}
        if self.strikes:
            sample |= {"noticed": max(delays), **recovery_figures(outcome)}
        return sample

    def options(self) -> list[str]:
        return ["-n", str(self.n),
                *(self.layout.options() if self.layout else ["--checksums", "0"]),
                *(["--nb", str(self.nb)] if self.nb else []),
                *(["--recovery", self.recovery] if self.recovery != "hot" else [])]

    def _strike(self, job: Job, index: int) -> float:
        """Returns the seconds from the signal until its `failure` event could be read."""
        share, rank = self.strikes[index]

        def is_time() -> bool:
            rebuilds = sum(event.name == "rebuilt" for event in job.events)
            return bool(job.ranks) and job.progress >= share and rebuilds >= index

        # Eager polling would take processor time that the run without a failure keeps.
        if job.follow(is_time, LAZY_POLL_SECONDS / 2):
            sent = job.now()
            if job.signal(rank, SIGSTOP if self.hang else SIGKILL):
                if told := job.wait_for("failure", rank=rank):
                    return told.seen - sent
        return math.nan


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

    run: Hotlu
    budget: int

    def __str__(self) -> str:
        return f"{self.run}, tuned for {self.budget} s"

    def measure(self, directory: Path) -> Sample:
        argv = [str(self.run.program), "tune", *self.run.options(), "--budget", str(self.budget)]
        with Command(argv, directory, self.budget + time_limit(self.run.n),
                     _own_tuning_file(directory)) as command:
            require_success(command)
            progress(command.output())
        return self.run.measure(directory)


@dataclass(frozen=True)
class Startup:
    program: Path

    def __str__(self) -> str:
        return "hotlu bench -n 100"

    def measure(self, directory: Path) -> Sample:
        with Command([str(self.program), *str(self).split()[1:]], directory, time_limit(100),
                     _own_tuning_file(directory)) as command:
            require_success(command)
            return {"wall": time.monotonic() - command.began}


def _under_mpirun(argv: Sequence[str], ranks: int, directory: Path, n: int) -> Command:
    # Left to itself, mpirun would bind ranks to cores outside of those that we may use.
    confined = len(os.sched_getaffinity(0)) != os.cpu_count()
    return Command(["mpirun", "--allow-run-as-root", "--bind-to", "none" if confined else "core",
                    "-np", str(ranks), *argv],
                   directory, time_limit(n), {"OPENBLAS_NUM_THREADS": "1"})


def _checked(sample: Mapping[str, float]) -> Sample:
    if "gflops" not in sample:
        raise RunFailed("no result in the output")
    if not sample.get("residual", 0) < RESIDUAL_THRESHOLD:
        raise RunFailed(f"a scaled residual of {sample['residual']}")
    return dict(sample)


def _printed_figures(peer: Command) -> Sample:
    require_success(peer)
    pairs = (word.partition("=") for word in peer.output().split())
    return _checked({name: float(value) for name, _, value in pairs if value})


@dataclass(frozen=True)
class Hpl:
    n: int
    layout: Layout
    nb: int

    def __str__(self) -> str:
        return f"HPL, N {self.n}, {self.layout.grid}, NB {self.nb}"

    def measure(self, directory: Path) -> Sample:
        problem = self.n, self.nb, self.layout.rows, self.layout.cols
        hpcc.prepare(directory)
        with _under_mpirun(["hpcc"], self.layout.ranks, directory, self.n) as command:
            hpcc.hand_over_input(command, *problem)
            require_success(command)
        return _checked(hpcc.parse_result((directory / "hpccoutf.txt").read_text(), *problem))


@dataclass(frozen=True)
class Scalapack:
    n: int
    layout: Layout
    nb: int

    def __str__(self) -> str:
        return f"pdgesv, N {self.n}, {self.layout.grid}, NB {self.nb}"

    def measure(self, directory: Path) -> Sample:
        argv = [str(PEERS / "peer_scalapack"), str(self.n), str(self.nb), str(self.layout.rows)]
        with _under_mpirun(argv, self.layout.ranks, directory, self.n) as command:
            return _printed_figures(command)


@dataclass(frozen=True)
class OpenBlas:
    routine: str
    n: int

    def __str__(self) -> str:
        return f"{self.routine}, N {self.n}"

    def measure(self, directory: Path) -> Sample:
        with Command([str(PEERS / "peer_openblas"), self.routine, str(self.n)], directory,
                     time_limit(self.n), {"OPENBLAS_NUM_THREADS": str(cores())}) as command:
            return _printed_figures(command)
