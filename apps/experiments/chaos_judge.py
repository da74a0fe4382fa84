"""Judges a chaos run by docs/guarantee.md, from the signals that it got and what it wrote."""

import enum
from collections import defaultdict
from collections.abc import Mapping, Set

from apps.experiments.chaos_losses import SlotsOut
from apps.experiments.chaos_scenario import Flip
from apps.experiments.jobs import UNRECOVERABLE, Layout, Outcome

CAUSES = ("died", "silent", "corrupt", "notice")


class Ending(enum.Enum):
    RIGHT = "right"
    REFUSED = "refused correctly"
    WRONG = "wrong"
    HUNG = "hung"


def reported_lost(outcome: Outcome) -> set[int]:
    return ({event.fields["rank"] for event in outcome.named("failure")}
            | {failure["rank"] for failure in outcome.report.get("failures", [])})


def judge(layout: Layout, signalled: Set[int], outcome: Outcome, error: float | None,
          required: Ending | None = None, noticed: Set[int] = frozenset(),
          flip: Flip | None = None) -> tuple[Ending, list[str]]:
    """How the run ended, and the complaints. Any complaint makes even a right answer a bad run.

    `error` is the error of the answer on disk, over its limit; None if there is no answer.
    `required` is the ending that the signals alone call for, whatever the job's events say.
    `signalled` are the ranks that were killed or stopped, and `noticed` those that got SIGTERM.
    """
    out = SlotsOut(layout, outcome.events)
    ending, complaints = _judge_answer(outcome, error, out)
    if not signalled and not flip and noticed:  # A rank leaves on notice only if it can be spared.
        required = Ending.RIGHT
    if required and not complaints and ending is not required:
        together = [event.fields.get("together") for event in outcome.named("failure")]
        ending, complaints = Ending.WRONG, [
            f"status {outcome.status}, where the signals call for '{required.value}'; "
            f"the failure events have `together` {together}"]
    if expected := {Ending.RIGHT: "solved", Ending.REFUSED: "unrecoverable"}.get(ending):
        done = [event.fields.get("status") for event in outcome.named("done")]
        if outcome.report.get("status") != expected:
            complaints.append(f"the report's status is {outcome.report.get('status')}")
        if set(done) != {expected}:
            complaints.append(f"the done events say {done}")
    complaints += _judge_causes(outcome, {"died": signalled, "silent": signalled, "notice": noticed,
                                          "corrupt": {flip.rank} if flip else set()})
    if outcome.named("unreadable"):
        complaints.append("a line of the events is not JSON")
    complaints += [f"left behind: {process}" for process in outcome.left_behind]
    return ending, complaints + out.complaints


def _judge_causes(outcome: Outcome, possible: Mapping[str, Set[int]]) -> list[str]:
    """`possible` has the ranks that may be lost to each cause."""
    failures = [*(event.fields for event in outcome.named("failure")),
                *outcome.report.get("failures", [])]
    unfounded: dict[str, set[int]] = defaultdict(set)
    for failure in failures:
        if failure["rank"] not in possible.get(failure["cause"], ()):
            unfounded[failure["cause"]].add(failure["rank"])
    return [f"ranks {sorted(ranks)} were lost as '{cause}', with no reason for that"
            for cause, ranks in unfounded.items()]


def _judge_answer(outcome: Outcome, error: float | None,
                  out: SlotsOut) -> tuple[Ending, list[str]]:
    if outcome.status is None:
        return Ending.HUNG, ["still running at the time limit"]
    if outcome.status == 0 and error is not None and error < 1:
        return Ending.RIGHT, []
    if outcome.status != UNRECOVERABLE or error is not None:
        answer = "no answer" if error is None else f"{error:.3g} times the allowed error"
        return Ending.WRONG, [f"status {outcome.status} and {answer}"]
    if not out.too_many():
        return Ending.WRONG, [f"gave up within the guarantee; slots out: {sorted(out.slots)}"]
    return Ending.REFUSED, []
