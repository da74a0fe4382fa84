"""Replays a job's losses, and tells whether docs/guarantee.md lets it give up."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from apps.experiments.jobs import Event, Layout


@dataclass
class Together:
    """Losses that came together, and how the job stood before them."""

    out_before: int
    was_degraded: bool
    seats: set[tuple[int, int]] = field(default_factory=set)  # (slot, row) of each dead rank.

    def can_be_mended(self, layout: Layout, alive: int) -> bool:
        """Whether the process rows can decode enough dead ranks to leave at most M slots out."""
        in_a_row = max(Counter(row for _, row in self.seats).values())
        # While a slot is out, no event tells whether a restore is still under way.
        if self.was_degraded or in_a_row > layout.checksums:
            return False
        dead = sorted(Counter(slot for slot, _ in self.seats).values())
        needed = sum(dead[:max(len(dead) - layout.checksums, 0)])
        # The survivors of a broken slot are not free: their rows need their data to decode.
        return needed <= alive - (layout.rows * layout.slots - sum(dead))


class SlotsOut:
    """Tracks which slots are out, independently of the job's own count.

    The job's events are trusted for which losses came together, and for the slot and row of a rank
    that a recovery may have moved.
    """

    def __init__(self, layout: Layout, events: Sequence[Event]) -> None:
        self.slots: set[int] = set()
        self.complaints: list[str] = []
        self._layout = layout
        self._ranks = list(range(layout.ranks))  # The ranks alive when encoding ended.
        self._alive = layout.ranks
        self._ever_out: set[int] = set()
        self._encoded = False
        self._beyond = False  # Whether the last loss of a slot went beyond the guarantee.
        self._halt: Together | None = None  # Losses being decoded; further losses join them.
        agreed: list[Event] = []
        for event in events:
            if event.name == "failure":
                agreed.append(event)
                if len(agreed) >= (agreed[0].fields.get("together") or 1):
                    self._lose(agreed)
                    agreed = []
            elif event.name == "step":
                self._encoded = True
            elif event.name == "replaced":
                self._halt = None
            elif event.name == "rebuilt":
                self.slots.clear()
        if agreed:
            self._lose(agreed)

    def too_many(self) -> bool:
        """Whether the job was right to give up. On one host it never lacks a majority."""
        if not self._encoded:
            return len(self._ranks) < self._layout.rows * self._layout.cols
        return self._beyond

    def _lose(self, failures: Sequence[Event]) -> None:
        """Accounts for the losses that the survivors agreed on at one time."""
        redundancy = failures[0].fields["redundancy_before"]
        if any(failure.fields.get("together") != len(failures) for failure in failures):
            ranks = [failure.fields["rank"] for failure in failures]
            self.complaints.append(f"the events of ranks {ranks} don't say that they came together")
        if redundancy is not None:
            self._encoded = True
            self._lose_encoded(failures, redundancy)
        elif not self._encoded:  # Otherwise the job had given up before these losses.
            for failure in failures:
                self._ranks.remove(failure.fields["rank"])
            # The survivors fill the slots anew, in order, as far as they suffice.
            self.slots = set(range(len(self._ranks) // self._layout.rows, self._layout.slots))
            self._ever_out = set(self.slots)
        self._alive -= len(failures)

    def _lose_encoded(self, failures: Sequence[Event], redundancy: int) -> None:
        layout = self._layout
        # A rebuild that leaves another slot out ends with no event, so our count may be too high.
        # The job's own figure may therefore lower our count, but never raise it.
        unfilled = max(layout.slots - self._alive // layout.rows, 0)
        out_before = max(min(len(self.slots), layout.checksums - redundancy), unfilled)
        # A rebuild counts as running until its event, which may come a few steps after its end.
        together = self._halt or Together(out_before, bool(self.slots))
        together.seats |= {seat for failure in failures if (seat := self._seat_of(failure))}
        if not (broken := {slot for slot, _ in together.seats}):
            return
        self.slots |= broken
        self._ever_out |= broken
        out = together.out_before + len(broken)
        # Only a slot that is being rebuilt can be broken again.
        too_many = (min(len(self.slots), out) if out_before > unfilled else out) > layout.checksums
        mended = too_many and together.can_be_mended(layout, self._alive - len(failures))
        self._beyond = too_many and not mended
        self._halt = together if mended else None

    def _seat_of(self, failure: Event) -> tuple[int, int] | None:
        rank, slot, row = failure.fields["rank"], failure.fields["slot"], failure.fields.get("row")
        first_slot, first_row = divmod(self._ranks.index(rank), self._layout.rows)
        if first_slot < self._layout.slots and first_slot not in self._ever_out:
            # In the result of a product, a checksum slot takes the number of a slot that is out.
            moved = first_slot >= self._layout.cols and slot in self._ever_out
            possible = row == first_row and (slot == first_slot or moved)
        else:
            possible = (slot, row) == (None, None) or (
                slot in self._ever_out and row in range(self._layout.rows))
        if not possible:
            self.complaints.append(f"rank {rank} cannot have served in slot {slot}, row {row}")
        return (slot, row) if possible and slot is not None and row is not None else None
