"""One run of `./run chaos --job`: ranks and whole machines die, stop, get notice and come back."""

import argparse
import random
import shutil
from collections import Counter
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP, SIGTERM

from apps.experiments import campaign, console, emulator
from apps.experiments.campaign import Tally
from apps.experiments.chaos_work import error_of, random_work
from apps.experiments.folder_jobs import FolderJob
from apps.experiments.jobs import Layout
from apps.experiments.processes import Command, send, send_together

_TIMEOUT = 2  # Of the heartbeats, in seconds.
_BLOWS = {"kill a rank": 8, "kill several ranks": 3, "kill a machine": 3, "give notice": 3,
          "stop a rank": 2, "kill everything": 1, "suspend": 1}
_COVERED = ("kill a rank", "stop a rank")


class _Chaos:
    """A job on one to three domains, each with one command."""

    def __init__(self, job: FolderJob, draw: random.Random, layout: Layout) -> None:
        self.job, self.draw = job, draw
        domains = draw.randint(1, min(3, layout.ranks))
        self.ranks = {f"d{i}": len(range(i, layout.ranks, domains)) for i in range(domains)}
        self.commands: dict[str, Command] = {}
        self.complaints: list[str] = []
        for domain in self.ranks:
            self.start(domain)

    def start(self, domain: str) -> None:
        self.commands[domain] = self.job.submit("--ranks", str(self.ranks[domain]), domain=domain)

    def expect_exit(self, domain: str, *statuses: int) -> None:
        if (status := self.commands[domain].wait()) not in (0, *statuses):
            self.complaints.append(f"the command of {domain} has status {status}")

    def strike(self, blow: str) -> None:
        domain = self.draw.choice(list(self.ranks))
        members = self.job.living_members()
        self.draw.shuffle(members)
        if blow in ("kill a rank", "kill several ranks"):
            count = 1 if blow == "kill a rank" else self.draw.randint(2, 3)
            send_together(members[:count], SIGKILL)
        elif blow == "stop a rank" and members:
            send(members[0], SIGSTOP)
            self.job.follow(lambda: False, self.draw.uniform(0, 1.75 * _TIMEOUT))
            send(members[0], SIGCONT)
        elif blow == "give notice":
            self.commands[domain].signal_command(SIGTERM)
            self.expect_exit(domain, 7, 128 + SIGTERM, -SIGTERM)
            self.start(domain)
        elif blow == "suspend":
            # A command that has yet to read the folder would resume the job, as it is meant to.
            self.job.follow(lambda: all(len(command.family()) != 1
                                        for command in self.commands.values()))
            self.job.ask("stop", "--suspend")
            for domain in self.ranks:
                self.expect_exit(domain, 7)
            for domain in self.ranks:
                self.start(domain)
        elif blow in ("kill a machine", "kill everything"):
            victims = [domain] if blow == "kill a machine" else list(self.ranks)
            send_together([process for victim in victims
                           for process in self.commands[victim].processes()], SIGKILL)
            for victim in victims:
                self.commands[victim].kill_all()
                self.start(victim)


def _judge(job: FolderJob, statuses: set[int | None], error: float | None,
           was_covered: bool) -> list[str]:
    report, ids = job.report(), Counter(event["id"] for event in job.events)
    # A job may give up only after three generations in a row that saved nothing.
    gave_up = statuses == {4} and report.get("generations", 0) >= 3 and error is None
    checks = {
        f"the commands have the statuses {statuses}": statuses == {0} or gave_up,
        f"the answer has an error of {error}": gave_up or (error is not None and error < 1),
        "there is not just one verdict": len(job.named("done")) == 1,
        "an event was told twice": max(ids.values(), default=1) == 1,
        "the report and the events differ in their losses":
            len(report.get("failures", [])) == len(job.named("failure")),
        "a loss that the checksums cover cost a generation":
            not was_covered or report.get("generations") == 1,
        "a healthy rank was named": not job.named("slow") and all(
            event["cause"] not in ("corrupt", "stuck") for event in job.named("failure")),
        "temporary files are left": not list(job.directory.glob(".hotlu*")),
        "processes are left": not any(command.left_behind() for command in job.commands)}
    return [complaint for complaint, holds in checks.items() if not holds]


def run(seed: int, options: argparse.Namespace, directory: Path) -> Tally:
    draw = random.Random(seed)
    n = draw.randint(150, 300)
    work = random_work(draw, draw.choice(options.commands), n)
    layout = Layout(draw.choice([1, 1, 2]), draw.randint(1, 2), draw.choice([1, 1, 1, 2]),
                    draw.randint(0, 1))
    directory.mkdir()
    command, check = work.prepare(directory, seed)
    command += ["-o", "answer.npy", "--nb", str(draw.randint(6, 16)), "--workers", "1",
                *layout.options(), *["--checkpoint-every", "0.2"] * draw.randint(0, 1)]
    # The job would take about two seconds, and goes at full speed after the last blow.
    cluster = emulator.Cluster(n**3 / 2e9 / (layout.rows * layout.cols), 1000)
    environment = cluster.environment(directory) | {"HOTLU_HEARTBEAT_TIMEOUT": str(_TIMEOUT)}
    blows = draw.choices(list(_BLOWS), list(_BLOWS.values()), k=draw.randint(1, 3))
    counts: Counter[str] = Counter()
    with FolderJob(options.hotlu, command, directory, options.limit, environment) as job:
        chaos = _Chaos(job, draw, layout)
        job.follow(lambda: bool(job.events))
        # Of two ranks, the one that goes on alone may lack the majority.
        was_covered = len(blows) == 1 and blows[0] in _COVERED and layout.ranks > 2
        if draw.random() < 0.8:
            job.follow(job.is_protected)
        else:
            was_covered = False
        for blow in blows:
            job.follow(lambda: False, draw.uniform(0, 0.4))
            if not job.named("done"):
                counts[blow] += 1
                chaos.strike(blow)
        job.follow(lambda: False, draw.uniform(0, 0.5))
        emulator.set_suspended(directory, True)
        statuses = {command.wait() for command in chaos.commands.values()}
        job.follow(lambda: True)
        complaints = chaos.complaints + _judge(
            job, statuses, error_of(directory / "answer.npy", check), was_covered)
        counts.update({"bad": bool(complaints), "right": statuses == {0} and not complaints,
                       "began again": job.report().get("generations", 1) > 1,
                       "newcomers": len(job.named("joined"))})
    if complaints:
        (directory / "story.txt").write_text(f"{command}\n{chaos.ranks}\n{blows}\n{complaints}\n")
        campaign.print_bad_run(complaints, directory, f"./run chaos --job --replay {seed}")
    else:
        shutil.rmtree(directory)
    return Tally(counts)


def summary(tally: Tally, runs: int) -> str:
    names = ("right", "began again", "newcomers", "bad")
    return (console.table(["runs", *names], [[runs, *(tally.counts[name] for name in names)]])
            + "Blows: " + ", ".join(f"{blow} {tally.counts[blow]}" for blow in _BLOWS) + ".")
