"""Sends the signals of a chaos scenario to a running job, and notes when they landed."""

import enum
import math
import time
from dataclasses import dataclass, field
from signal import SIGCONT, Signals

from apps.experiments.chaos_scenario import Signal, Trigger
from apps.experiments.jobs import Job


class Moment(enum.Enum):
    """How far the job's events had come, just after a signal."""

    EARLY = "before the first step"
    STEPS = "during the steps"
    LATE = "after the last step"
    DONE = "when the job was done"


@dataclass
class SignalSender:
    job: Job
    signalled: set[int] = field(default_factory=set)  # Killed or stopped.
    noticed: set[int] = field(default_factory=set)  # Given notice.
    in_time: int = 0  # Signals that reached a rank before `done`.
    first: Moment | None = None  # When the first such signal, or its burst, landed.
    gaps: list[float] = field(default_factory=list)  # From a burst's first signal to its last.
    log: list[str] = field(default_factory=list)
    _continue_at: dict[int, float] = field(default_factory=dict)

    def send_all(self, signals: tuple[Signal, ...]) -> None:
        for signal in signals:
            if not (self.job.wait_for("start") and self._wait_for_trigger(signal)):
                return
            time.sleep(signal.delay)
            # Late signals are sent too, since a job must also survive them while it exits.
            reached = self._send(signal.ranks, signal.number)
            (self.noticed if signal.is_notice else self.signalled).update(reached)
            if (moment := self._moment()) is not Moment.DONE and reached:
                self.in_time += len(reached)
                self.first = self.first or moment
            if signal.stopped_for is not None and signal.stopped_for < math.inf:
                self._continue_at |= dict.fromkeys(reached, time.monotonic() + signal.stopped_for)
        self.job.follow(self._continue_those_due)

    def _moment(self) -> Moment:
        self.job.follow(lambda: True)
        if self.job.count("done"):
            return Moment.DONE
        return {0.0: Moment.EARLY, 1.0: Moment.LATE}.get(self.job.progress, Moment.STEPS)

    def _wait_for_trigger(self, signal: Signal) -> bool:
        """False if the job ends or hangs first."""
        rebuilds = self.job.count("rebuilt")

        def has_come() -> bool:
            self._continue_those_due()
            if signal.trigger is Trigger.REBUILT:
                return self.job.count("rebuilt") > rebuilds
            return signal.trigger is Trigger.PREVIOUS or self.job.progress >= signal.progress

        return self.job.follow(has_come)

    def _continue_those_due(self) -> bool:
        """Returns whether no rank waits for SIGCONT any more."""
        for rank in [rank for rank, due in self._continue_at.items() if due <= time.monotonic()]:
            self._send((rank,), SIGCONT)
            del self._continue_at[rank]
        return not self._continue_at

    def _send(self, ranks: tuple[int, ...], number: Signals) -> list[int]:
        reached, gap = self.job.signal_together(ranks, number)
        if len(reached) > 1:
            self.gaps.append(gap)
        self.log.append(f"{time.monotonic() - self.job.began:.3f} s, after {len(self.job.events)} "
                        f"events: {number.name} to ranks {list(ranks)} reached {reached} "
                        f"within {1e6 * gap:.0f} microseconds")
        return reached
