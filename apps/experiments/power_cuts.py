"""Ends all processes of small jobs with SIGKILL, and resumes each job on another layout.

Every other job is ended while it saves. The exit status is 1 if any run was bad. Its seed and logs
are kept.
"""

import argparse
import json
import random
import shutil
import sys
import time
from collections import Counter
from pathlib import Path
from signal import SIGKILL

from apps.experiments import campaign, console, emulator
from apps.experiments.campaign import Tally
from apps.experiments.chaos_work import COMMANDS, error_of, random_work
from apps.experiments.jobs import Job, Layout

_MOST_TRIES = 8
_INSIDE, _OUTSIDE = "ended inside a save", "ended between saves"


def _layout(draw: random.Random) -> Layout:
    return Layout(draw.randint(1, 2), draw.randint(1, 3), draw.randint(0, 1))


def _newest_number(folder: Path) -> int:
    return max((int(path.stem[7:]) for path in folder.glob("record-*.json")), default=0)


def _is_inside_a_save(folder: Path) -> bool:
    """Whether there are files for a record that is not there yet."""
    begun = max((int(path.name.split("-")[0]) for path in folder.glob("0*")), default=0)
    return begun > _newest_number(folder)


def _saved_step(folder: Path) -> int | None:
    if (number := _newest_number(folder)) == 0:
        return None
    step: int | None = json.loads((folder / f"record-{number:06}.json").read_text()).get("step")
    return step


def _cut(job: Job, folder: Path, draw: random.Random, aims_at_a_save: bool) -> None:
    job.wait_for("start")
    cut, progress = job.prepare_power_cut(), draw.uniform(0, 0.7)
    job.follow(lambda: job.progress >= progress)
    if aims_at_a_save:
        job.follow(lambda: _is_inside_a_save(folder), 0.0002)
    time.sleep(draw.uniform(0, 0.002 if aims_at_a_save else 0.03))
    cut()


def _run(seed: int, options: argparse.Namespace, directory: Path) -> Tally:
    draw, aims_at_a_save = random.Random(seed), seed % 2 == 0
    work = random_work(draw, draw.choice(COMMANDS), draw.randint(200, 500))
    directory.mkdir()
    folder = directory / "saved"
    command, check = work.prepare(directory, seed)
    command += ["-o", "answer.npy", "--checkpoint", "saved", "--nb", str(draw.randint(8, 24))]

    def launch(more: list[str], environment: dict[str, str]) -> Job:
        for name in ("events.jsonl", "report.json", "answer.npy"):
            (directory / name).unlink(missing_ok=True)
        return Job(options.hotlu, [*command, *_layout(draw).options(), *more], directory,
                   options.limit, environment)

    # A cut that misses its aim still counts against the job, which is resumed and cut again.
    counts: Counter[str] = Counter()
    complaints = []
    while not counts[_INSIDE if aims_at_a_save else _OUTSIDE] and counts["cuts"] < _MOST_TRIES:
        with launch(["--checkpoint-every", "0.02", "--workers", "1"],
                    emulator.Cluster(0.05, 1000).environment(directory)) as job:
            _cut(job, folder, draw, aims_at_a_save)
            job.follow(lambda: True)
            if job.wait(0) not in (0, -SIGKILL):
                complaints.append(f"status {job.wait(0)} before the cut")
        counts["cuts"] += 1
        if not job.count("done"):
            counts[_INSIDE if _is_inside_a_save(folder) else _OUTSIDE] += 1
            told = [event.fields["step"] for event in job.events if event.name == "saved"]
            if told and (_saved_step(folder) or 0) < told[-1] and job.progress < 1:
                complaints.append(f"the save at step {told[-1]} is lost")

    step = _saved_step(folder)
    with launch([], {}) as job:
        outcome = job.finish()
    error = error_of(directory / "answer.npy", check)
    steps = [event.fields["step"] for event in outcome.named("step")]
    if outcome.status != 0 or error is None or not error < 1:
        complaints.append(f"the last run has status {outcome.status} and an error of {error}")
    elif outcome.report["resumed_from"] != step or min(steps, default=step or 0) < (step or 0):
        complaints.append(f"the last run did not go on from step {step}")
    elif list(folder.glob("0*")):
        complaints.append("pieces are left")
    counts.update({"bad": bool(complaints), "resumed": step is not None})
    if complaints:
        campaign.print_bad_run(complaints, directory, f"./run power-cuts --replay {seed}")
    else:
        shutil.rmtree(directory)
    return Tally(counts)


def main() -> int:
    parser = console.new_parser("power-cuts", __doc__)
    campaign.add_options(parser)
    options = parser.parse_args()
    seeds = campaign.seeds_of(options)
    counts = campaign.run_all(lambda seed, directory: _run(seed, options, directory), seeds,
                              options.jobs, console.begin(parser, options.output)).counts
    print(console.table(
        ["jobs", _INSIDE, _OUTSIDE, "resumed from a save", "bad"],
        [[len(seeds), *(counts[name] for name in (_INSIDE, _OUTSIDE, "resumed", "bad"))]]))
    return 1 if counts["bad"] else 0


if __name__ == "__main__":
    sys.exit(main())
