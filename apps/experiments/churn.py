"""Measures jobs in a folder while their ranks and machines come and go.

  kills      one job under 1,000 SIGKILLs: are its answers right, and its memory flat?
  speed      its speed beside MPI's, and with a kill every 15 s
  hosts      its speed beside MPI's over TCP, on hosts that are network namespaces; needs root
  straggler  an emulated 2x12 with one slow core, under MPI
  healthy    runs on loaded cores, which must name nobody as slow
  trace      replays a trace of failures, with checksums and with checkpoints alone

The exit status is 1 if an answer was wrong or missing.
"""

import argparse
import contextlib
import ctypes
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from signal import SIGKILL

import psutil

from apps.experiments import campaign, console, emulator, failure_traces
from apps.experiments.campaign import Tally
from apps.experiments.folder_jobs import Fields, FolderJob
from apps.experiments.jobs import BUILD, Job, Layout
from apps.experiments.processes import Command, peak_bytes, send, send_together
from apps.experiments.systems import RESIDUAL_THRESHOLD, random_system

_LIMIT = 3600  # Seconds for one job.


def _new_folder(directory: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=directory))


def _solved(job: FolderJob, command: Command) -> Fields:
    if command.wait() != 0:
        sys.exit(f"the job in {job.directory} has ended with status {command.wait()}")
    return job.report()


def _kill_a_member(job: FolderJob, draw: random.Random) -> None:
    """Returns when the job has told of the loss."""
    rank, pid = draw.choice(sorted(job.members().items()))
    if process := job.process(pid):
        send(process, SIGKILL)
    job.follow(lambda: rank not in job.members())


def kills(options: argparse.Namespace, directory: Path) -> str:
    """A rebuild takes a few steps, so no one factorization of a size that is quick would outlast
    the kills. The job is a session, which keeps A throughout and factors it again and again."""
    os.environ["HOTLU_PROGRAM"] = str(options.hotlu)
    sys.path.append(str(Path(__file__).resolve().parents[1] / "python"))
    import hotlu
    system, draw = random_system(options.n or 400, 1, False, 1), random.Random(1)
    samples: list[tuple[float, ...]] = []
    residuals, seconds = [], 0.0
    with open(directory / "stderr.txt", "w") as log, contextlib.redirect_stderr(log):
        session = hotlu.Session(job=directory / "job", grid=(1, 3), nb=8, workers=1)
        try:
            a = session.matrix(system.a)
            while len(samples) < options.count:
                ranks = [psutil.Process(pid) for pid in session.pids]
                if len(ranks) < 5 or session.redundancy < 1:
                    time.sleep(0.01)
                    continue
                samples.append((max(map(peak_bytes, ranks)) / 1e6,
                                peak_bytes(ranks[0].parent()) / 1e6,
                                max(rank.num_fds() for rank in ranks),
                                len(list((directory / "job/private").rglob("*")))))
                killer = threading.Timer(draw.uniform(0, seconds), send,
                                         [draw.choice(ranks), SIGKILL])
                began = time.monotonic()
                killer.start()
                residuals.append(system.scaled_residual(session.solve(a, system.b)))
                seconds = min(time.monotonic() - began, 1)
                killer.join()
        finally:
            session.stop()
    if not max(residuals) < RESIDUAL_THRESHOLD:
        sys.exit(f"a solve in {directory} has a residual of {max(residuals)}")
    report = json.loads((directory / "job/report.json").read_text())
    tenth = max(1, len(samples) // 10)
    names = ["a rank's peak, MB", "the command's peak, MB", "a rank's open files", "private files"]
    return (f"{len(samples)} kills, {len(report['failures'])} reported; generations: "
            f"{report['generations']}; largest residual {max(residuals):.3g}\n\n"
            + console.table(["most in", "the first tenth", "the last tenth"],
                            [[name, f"{max(column[:tenth]):.0f}", f"{max(column[-tenth:]):.0f}"]
                             for name, column in zip(names, zip(*samples))]))


def _under_mpi(hotlu: Path, words: list[str], directory: Path,
               cluster: emulator.Cluster | None = None) -> Fields:
    own = _new_folder(directory)
    environment = cluster.environment(own) | {"HOTLU_KERNELS": "blas"} if cluster else {}
    with Job(hotlu, words, own, _LIMIT, environment) as job:
        if (outcome := job.finish()).status != 0:
            sys.exit(f"the job in {own} has ended with status {outcome.status}")
    return dict(outcome.report)


def _ratio(above: list[Fields], below: list[Fields]) -> str:
    ratios = [one["seconds"] / other["seconds"] for one, other in zip(above, below)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def speed(options: argparse.Namespace, directory: Path) -> str:
    words = ["bench", f"-n{options.n or 20000}", *Layout(1, 4, 1, 1).options()]
    draw = random.Random(1)

    def in_folder(interval: float) -> Fields:
        with FolderJob(options.hotlu, words, _new_folder(directory), _LIMIT, {}) as job:
            command = job.submit("--quiet")
            job.follow(job.is_protected)
            due = time.monotonic() + interval / 2
            while command.wait(due - time.monotonic()) is None and job.follow(lambda: True):
                _kill_a_member(job, draw)
                due += interval
            return _solved(job, command)

    mpi, calm, killed = [], [], []
    for _ in range(options.repeats):
        mpi.append(_under_mpi(options.hotlu, words, directory))
        calm.append(in_folder(_LIMIT))
        killed.append(in_folder(15))
    return console.table(["speed", "ratio", "seconds", "losses"], [
        [label, _ratio(below, runs), ", ".join(f"{run['seconds']:.1f}" for run in runs),
         ", ".join(str(len(run["failures"])) for run in runs)]
        for label, runs, below in [("--job over MPI", calm, mpi),
                                   ("a kill every 15 s over none", killed, calm)]])


def _make_hosts(directory: Path, names: str) -> Path:
    """Moves this process into a network of its own. Returns the script that enters a host."""
    network = BUILD.parent / "tests/hosts/network"
    new_network_and_mounts = 0x40020000
    if ctypes.CDLL(None).unshare(new_network_and_mounts) != 0:
        sys.exit("network namespaces need root")
    os.environ.update(CLUSTER=str(directory), TEST_FAMILY="churn",
                      OMPI_MCA_plm_rsh_agent=str(directory / "login"),
                      PRTE_MCA_plm_ssh_agent=str(directory / "login"))
    for argv in ("mount --make-rprivate /".split(), "ip link add bridge0 type bridge".split(),
                 [str(network), "create", *names]):
        subprocess.run(argv, cwd=directory, check=True)
    return network


def hosts(options: argparse.Namespace, directory: Path) -> str:
    words = ["bench", f"-n{options.n or 8000}", "--workers", "1", *Layout(1, 2, 1).options()]
    over_tcp = {"UCX_TLS": "tcp,self"}  # Other ways would reach through the namespaces.
    mpi, in_folder = [], []
    network = str(_make_hosts(directory, "abc"))
    with Command([network, "serve"], directory, _LIMIT, {}):
        for _ in range(options.repeats):
            argv = ["enter", "a", str(options.hotlu), *words, "--hosts", "a:1,b:1,c:1"]
            mpi.append(_under_mpi(Path(network), argv, directory))
            with FolderJob(options.hotlu, words, _new_folder(directory), _LIMIT, over_tcp) as job:
                commands = [job.submit("--ranks", "1", prefix=[network, "enter", host])
                            for host in "abc"]
                in_folder.append(_solved(job, commands[0]))
    return f"Speed under --job over that under MPI: {_ratio(mpi, in_folder)}"


def straggler(options: argparse.Namespace, directory: Path) -> str:
    words = ["bench", "-n5760", "--nb", "48", "--workers", "1", *Layout(2, 12, 1, 2).options()]
    healthy = emulator.Cluster(0.125, 12.5)
    calm, slowed = [], []
    for _ in range(options.repeats):
        calm.append(_under_mpi(options.hotlu, words, directory, healthy))
        slowed.append(_under_mpi(options.hotlu, words, directory, replace(healthy, straggler=9)))
    losses = [[(loss["rank"], loss["cause"]) for loss in run["failures"]] for run in calm + slowed]
    return (f"Time with rank 9 three times as slow, over that without: {_ratio(slowed, calm)}\n"
            f"Losses without: {losses[:len(calm)]}; with: {losses[len(calm):]}")


def healthy(options: argparse.Namespace, directory: Path) -> str:
    def run(seed: int, _: Path) -> Tally:
        layout = random.Random(seed).choice([Layout(1, 3, 1, 2), Layout(2, 2, 1, 2)])
        report = _under_mpi(options.hotlu, ["bench", f"-n{options.n or 4000}", *layout.options()],
                            directory)
        return Tally(Counter({"bad": len(report["slow"]), "seconds": round(report["seconds"])}))

    # The jobs are each other's load.
    (tallies := directory / "tallies").mkdir()
    counts = campaign.run_all(run, range(1, options.count // 5 + 1), 4 * psutil.cpu_count(),
                              tallies).counts
    return (f"{options.count // 5} runs, of {counts['seconds']} s in all, named {counts['bad']} "
            "ranks as slow.")


def _replay(options: argparse.Namespace, directory: Path, layout: Layout,
            changes: list[failure_traces.Change]) -> tuple[float, Fields]:
    """Returns the seconds from the first `start` event to the end, and the report."""
    n = options.n or 3456
    words = ["bench", f"-n{n}", "--nb", "24", "--workers", "1", "--checkpoint-every", "4",
             *layout.options()]
    own = _new_folder(directory)
    environment = emulator.Cluster(0.04, 40).environment(own) | {"HOTLU_KERNELS": "blas"}
    with FolderJob(options.hotlu, words, own, _LIMIT, environment) as job:
        command = job.submit("--ranks", "0", "--quiet")
        machines: dict[str, Command] = {}
        began = None
        for change in changes:
            if change.share > 0:
                job.follow(lambda: bool(job.events))
                began = began or time.monotonic()
                due = began + change.share * options.seconds
                if command.wait(due - time.monotonic()) is not None:
                    break
            if change.is_up:
                machines[change.machine] = job.join(1, "--quiet", domain=change.machine)
            elif machine := machines.pop(change.machine, None):
                send_together(machine.family(), SIGKILL)
        for lacking in range(len(machines), layout.ranks):  # The trace may end with too few.
            if command.wait(0) is None:
                job.join(1, "--quiet", domain=f"added-{lacking}")
        report = _solved(job, command)
        job.follow(lambda: True)
        return job.events[-1]["t"] - job.named("start")[0]["t"], report


def trace(options: argparse.Namespace, directory: Path) -> str:
    changes = failure_traces.read(options.path)
    at_start = [change for change in changes if change.share == 0]
    ideal, _ = _replay(options, directory, Layout(1, 16), at_start)
    rows = []
    for layout in (Layout(1, 12, 4), Layout(1, 16)):
        seconds, report = _replay(options, directory, layout, changes)
        rows.append([layout, f"{ideal / seconds:.2f}", f"{min(seconds / options.seconds, 1):.0%}",
                     len(report["failures"]), report["generations"], f"{report['residual']:.2g}"])
    return (f"With no failure and no checksum, 1x16 takes {ideal:.1f} s.\n\n"
            + console.table(["layout", "efficiency", "of the trace", "losses", "generations",
                             "residual"], rows))


def main() -> int:
    experiments: dict[str, Callable[[argparse.Namespace, Path], str]] = {
        one.__name__: one for one in (kills, speed, hosts, straggler, healthy, trace)}
    parser = console.new_parser("churn", __doc__)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("path", nargs="?", type=Path, help="of the trace: .csv or .json")
    parser.add_argument("-n", type=console.positive, help="the order of the matrix")
    console.add_numbers(parser, ("--count", 1000, "kills; healthy runs are a fifth of it"),
                        ("--repeats", 3, "rounds of speed, hosts and straggler"),
                        ("--seconds", 600, "how long the whole trace takes"))
    options = parser.parse_args()
    try:
        if options.experiment == "trace":
            failure_traces.read(options.path or parser.error("trace needs the path of a trace"))
    except ValueError as error:
        parser.error(str(error))
    directory = console.begin(parser, options.output)
    console.publish(directory, experiments[options.experiment](options, directory))
    return 0


if __name__ == "__main__":
    sys.exit(main())
