"""Judges a chaos run by docs/guarantee.md, from the signals that it got and what it wrote."""

import enum
from collections.abc import Sequence, Set

from apps.experiments.jobs import UNRECOVERABLE, Event, Layout, Outcome
from apps.experiments.systems import RESIDUAL_THRESHOLD


class Ending(enum.Enum):
    RIGHT = "right"
    REFUSED = "refused correctly"
    WRONG = "wrong"
    HUNG = "hung"


class SlotsOut:
    """Replays a job's events, and counts for itself which slots are out.

    It takes the job's word for the slot of a rank only if a recovery may have moved that rank.
    """

    def __init__(self, layout: Layout, events: Sequence[Event]) -> None:
        self.slots: set[int] = set()
        self.complaints: list[str] = []
        self._layout = layout
        self._ranks = list(range(layout.ranks))  # Those that were there when encoding ended.
        self._ever_out: set[int] = set()
        self._encoded = False
        self._redundancy = layout.checksums  # What the job said it had, before its last slot went.
        for event in events:
            if event.name == "failure":
                self._lose(event)
            elif event.name == "step":
                self._encoded = True
            elif event.name == "rebuilt":
                self.slots.clear()

    def too_many(self) -> bool:
        """Whether the job was right to give up. On one host it never lacks a majority."""
        if not self._encoded:
            return len(self._ranks) < self._layout.rows * self._layout.cols
        # A rebuild that leaves another slot out ends with no event, so our count may be too high.
        # The job's own figure can therefore speak against it, though never for it.
        return len(self.slots) > self._layout.checksums and self._redundancy <= 0

    def _lose(self, failure: Event) -> None:
        rank, slot = failure.fields["rank"], failure.fields["slot"]
        slots = self._layout.cols + self._layout.checksums
        if (redundancy := failure.fields["redundancy_before"]) is None:
            if not self._encoded:  # Otherwise the job had given up before this loss.
                # The others fill the slots anew, in order, as far as they go.
                self._ranks.remove(rank)
                self.slots = set(range(len(self._ranks) // self._layout.rows, slots))
                self._ever_out = set(self.slots)
            return
        self._encoded = True
        first_slot = self._ranks.index(rank) // self._layout.rows
        never_moved = first_slot < slots and first_slot not in self._ever_out
        if not (slot == first_slot if never_moved else slot is None or slot in self._ever_out):
            self.complaints.append(f"rank {rank} cannot have served in slot {slot}")
        elif slot is not None:
            self.slots.add(slot)
            self._ever_out.add(slot)
            self._redundancy = redundancy


def reported_lost(outcome: Outcome) -> set[int]:
    return ({event.fields["rank"] for event in outcome.named("failure")}
            | {failure["rank"] for failure in outcome.report.get("failures", [])})


def judge(layout: Layout, signalled: Set[int], outcome: Outcome,
          residual: float | None) -> tuple[Ending, list[str]]:
    """How the run ended, and the complaints about it: with any it is bad, even if it was right.

    `residual` is our own, of the X on disk; None if there is none.
    """
    out = SlotsOut(layout, outcome.events)
    ending, complaints = _judge_answer(outcome, residual, out)
    if expected := {Ending.RIGHT: "solved", Ending.REFUSED: "unrecoverable"}.get(ending):
        done = [event.fields.get("status") for event in outcome.named("done")]
        if outcome.report.get("status") != expected:
            complaints.append(f"the report's status is {outcome.report.get('status')}")
        if set(done) != {expected}:
            complaints.append(f"the done events say {done}")
    if unsignalled := reported_lost(outcome) - signalled:
        complaints.append(f"ranks {sorted(unsignalled)} were lost without a signal")
    if outcome.named("unreadable"):
        complaints.append("a line of the events is not JSON")
    complaints += [f"left behind: {process}" for process in outcome.left_behind]
    return ending, complaints + out.complaints


def _judge_answer(outcome: Outcome, residual: float | None,
                  out: SlotsOut) -> tuple[Ending, list[str]]:
    if outcome.status is None:
        return Ending.HUNG, ["still running at the time limit"]
    if outcome.status == 0 and residual is not None and residual < RESIDUAL_THRESHOLD:
        return Ending.RIGHT, []
    if outcome.status != UNRECOVERABLE or residual is not None:
        answer = "no X" if residual is None else f"an X with a scaled residual of {residual:.3g}"
        return Ending.WRONG, [f"status {outcome.status} and {answer}"]
    if not out.too_many():
        return Ending.WRONG, [f"gave up within the guarantee; slots out: {sorted(out.slots)}"]
    return Ending.REFUSED, []
