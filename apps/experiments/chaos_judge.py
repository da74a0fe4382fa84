"""Judges a run from what was done to it and what it did."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field

from apps.experiments.jobs import Event, Layout, Outcome
from apps.experiments.systems import RESIDUAL_THRESHOLD

_UNRECOVERABLE = 4


class Kind(enum.Enum):
    RIGHT = "right"
    REFUSED = "refused correctly"
    WRONG = "wrong"
    HUNG = "hung"


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    complaints: Sequence[str]  # A run is bad if it has any, even with the right answer.


@dataclass(frozen=True)
class Victims:
    """The ranks that got a signal."""

    first: set[int] = field(default_factory=set)  # In the slot where they started.
    later: set[int] = field(default_factory=set)  # A recovery may have moved them to any slot.


def most_slots_broken(layout: Layout, victims: Victims, events: Sequence[Event]) -> int:
    """An upper bound on the slots that were broken at once when the run ended.

    A loss that the job told of before its last `rebuilt` is made good. Any other may still count.
    """
    told: set[int] = set()
    made_good: set[int] = set()
    for event in events:
        if event.name == "failure":
            told.add(event.fields["rank"])
        elif event.name == "rebuilt":
            made_good |= told
    slots = {layout.slot_of(rank) for rank in victims.first - made_good} - {None}
    return len(slots) + len(victims.later - made_good)


def reported_lost(outcome: Outcome) -> set[int]:
    return ({event.fields["rank"] for event in outcome.named("failure")}
            | {failure["rank"] for failure in outcome.report.get("failures", [])})


def judge(layout: Layout, victims: Victims, outcome: Outcome, residual: float | None) -> Verdict:
    """`residual` is our own, of the X on disk; None if there is none."""
    kind, complaints = _judge_answer(layout, victims, outcome, residual)
    expected = {Kind.RIGHT: "solved", Kind.REFUSED: "unrecoverable"}.get(kind)
    if expected:
        done = [event.fields.get("status") for event in outcome.named("done")]
        if outcome.report.get("status") != expected:
            complaints.append(f"the report's status is {outcome.report.get('status')}")
        if set(done) != {expected}:
            complaints.append(f"the done events say {done}")
    if innocent := reported_lost(outcome) - victims.first - victims.later:
        complaints.append(f"ranks {sorted(innocent)} were lost without a signal")
    if outcome.named("unreadable"):
        complaints.append("a line of the events is not JSON")
    complaints += [f"left behind: {process}" for process in outcome.left_behind]
    return Verdict(kind, complaints)


def _judge_answer(layout: Layout, victims: Victims, outcome: Outcome,
                  residual: float | None) -> tuple[Kind, list[str]]:
    if outcome.status is None:
        return Kind.HUNG, [f"still running after {outcome.seconds:.0f} s"]
    if outcome.status == 0:
        if residual is None:
            return Kind.WRONG, ["status 0, but no X"]
        if not residual < RESIDUAL_THRESHOLD:
            return Kind.WRONG, [f"status 0, but X has a scaled residual of {residual:.3g}"]
        return Kind.RIGHT, []
    if outcome.status != _UNRECOVERABLE:
        return Kind.WRONG, [f"status {outcome.status}"]
    if residual is not None:
        return Kind.WRONG, ["status 4, but X was written"]
    broken = most_slots_broken(layout, victims, outcome.events)
    if broken <= layout.checksums:
        return Kind.WRONG, [f"gave up with {layout.checksums} checksums and at most {broken} "
                            "slots broken"]
    return Kind.REFUSED, []
