"""Makes one rank of each of many jobs sick, from outside: its link damages, or its BLAS sticks.

Any bit of any message may be hit, heartbeats and StarPU's envelopes too, as it is sent or as it is
received. The answer must be right, no other rank may be lost, and a link that erred must be named.
The exit status is 1 if any run was bad. Its seed and logs are kept.
"""

import argparse
import math
import random
import shutil
import sys
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from apps.experiments import campaign, console, wrong_node
from apps.experiments.chaos_work import COMMANDS, Work, error_of, random_work
from apps.experiments.culprits import judge_losses
from apps.experiments.jobs import Job, Layout, Outcome
from apps.experiments.wrong_node import Wrong

KINDS = {"once": "damages one message",
         "always": "damages all messages from some point on",
         "pair": "does so only between the rank and one other",
         "stuck": "has a call of the BLAS that never returns"}
GRIDS = ((1, 1), (1, 2), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1))
STUCK_TIMEOUT = 1.0
# Seconds. Damage this close to the writing of the report, or later, cannot be in the report.
_LAST_MOMENT = 0.01


@dataclass(frozen=True)
class Scenario:
    kind: str
    work: Work
    layout: Layout
    options: tuple[str, ...]
    wrong: Wrong


def random_scenario(draw: random.Random, kind: str, seed: int) -> Scenario:
    rows, cols = draw.choice(GRIDS)
    costs_rank = kind in ("always", "stuck")
    checksums = draw.choice([1, 1, 2 if rows == 1 else 1, int(costs_rank)])
    layout = Layout(rows, cols, checksums, spares=draw.choice([0, 1, 1]))
    least_ranks = 3 if kind == "pair" else 2
    layout = replace(layout, spares=layout.spares + max(0, least_ranks - layout.ranks))
    n, steps = draw.randint(100, 500), draw.randint(4, 14)
    work = random_work(draw, draw.choice(COMMANDS), n)
    options = (f"--nb={math.ceil(n / steps)}", f"--workers={draw.choice([1, 1, 2])}",
               draw.choice(["--verify", "--no-verify"]))

    rank = draw.randrange(layout.ranks)
    if kind == "stuck":
        wrong = Wrong(rank, draw.randint(1, 10 * steps), routines=("gemm", "gemv", "trsm", "axpy"),
                      holds=draw.choice(["sleep", "spin"]))
    else:
        # The ranks of a ring send to each other at least their heartbeats.
        peer = (rank + draw.choice([1, -1])) % layout.ranks if kind == "pair" else None
        least_bytes = draw.choice([0, 0, 0, 1024])
        calls = steps if least_bytes or peer is not None else 12 * steps
        wrong = Wrong(rank, draw.randint(1, calls),
                      routines=(draw.choice(["send", "recv"]),), stays=kind != "once", seed=seed,
                      peer=peer, least_bytes=least_bytes, bits=draw.choice([1, 1, 1, 2]))
    return Scenario(kind, work, layout, options, wrong)


def judge(kind: str, wrong: Wrong, outcome: Outcome, error: float | None,
          is_in_time: bool) -> list[str]:
    """`error` is the answer's error over its limit. `is_in_time`: the fault preceded the report."""
    cause = {"always": "corrupt", "stuck": "stuck"}.get(kind)
    complaints = judge_losses(outcome, error, [(wrong.rank, cause)] if cause else [], is_in_time)
    if outcome.status is None:
        return complaints
    links = [(link["from"], link["to"]) for link in outcome.report.get("resent", [])]
    own, far = (0, 1) if "send" in wrong.routines else (1, 0)
    if kind == "stuck" and links or any(
            link[own] != wrong.rank or wrong.peer not in (None, link[far]) for link in links):
        complaints.append(f"a sound link is among those named: {links}")
    if kind != "stuck" and is_in_time and not links:
        complaints.append("no link is named")
    return complaints


def _run_job(scenario: Scenario, seed: int, options: argparse.Namespace,
             directory: Path) -> tuple[Outcome | None, list[str]]:
    """There is no outcome if the call that was to go wrong never came."""
    directory.mkdir()
    command, check = scenario.work.prepare(directory, seed)
    arguments = [*command, "-o", "answer.npy", *scenario.layout.options(), *scenario.options]
    environment = scenario.wrong.environment() | {"HOTLU_STUCK_TIMEOUT": str(STUCK_TIMEOUT)}
    with Job(options.hotlu, arguments, directory, options.limit, environment) as job:
        outcome = job.finish()
    struck_at, report = wrong_node.time_of_first_call(directory), directory / "report.json"
    is_in_time = struck_at is not None and (
        not report.exists() or struck_at < report.stat().st_mtime - _LAST_MOMENT)
    complaints = judge(scenario.kind, scenario.wrong, outcome,
                       error_of(directory / "answer.npy", check), is_in_time)
    if not complaints:
        shutil.rmtree(directory)
    return outcome if struck_at is not None else None, complaints


def run(seed: int, options: argparse.Namespace, directory: Path) -> Counter[str]:
    draw = random.Random(seed)
    kind = options.kinds[seed % len(options.kinds)]
    scenario = random_scenario(draw, kind, seed)
    outcome, complaints = _run_job(scenario, seed, options, directory)
    while not (outcome or complaints):  # Try again if the rank made too few such calls.
        call = scenario.wrong.call or 1
        scenario = (replace(scenario, wrong=replace(scenario.wrong, call=1 + call // 4))
                    if call > 4 else random_scenario(draw, kind, seed))
        outcome, complaints = _run_job(scenario, seed, options, directory)
    if complaints:
        campaign.print_bad_run(complaints, directory,
                               f"./run sick-ranks --kinds {kind} --replay {seed}")
    report = outcome.report if outcome else {}
    counts = {"runs": True, "bad": complaints, "left": report.get("failures"),
              "named": report.get("resent")}
    return Counter({"bad": int(bool(complaints)),
                    **{f"{kind} {name}": int(bool(value)) for name, value in counts.items()}})


def main() -> int:
    parser = console.new_parser("sick-ranks", __doc__)
    campaign.add_options(parser)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=KINDS, metavar="KIND",
                        help="; ".join(f"{kind} {text}" for kind, text in KINDS.items()) + " (all)")
    options = parser.parse_args()
    if not wrong_node.LIBRARY.exists():
        sys.exit(f"{wrong_node.LIBRARY} is missing; ./run sick-ranks provides it")
    total = campaign.run_all(lambda seed, directory: campaign.Tally(run(seed, options, directory)),
                             campaign.seeds_of(options), options.jobs,
                             console.begin(parser, options.output)).counts
    print(console.table(
        ["kind", "runs", "bad", "the sick rank left", "a link was named"],
        [[kind, *(total[f"{kind} {name}"] for name in ("runs", "bad", "left", "named"))]
         for kind in options.kinds]))
    return 1 if total["bad"] else 0


if __name__ == "__main__":
    sys.exit(main())
