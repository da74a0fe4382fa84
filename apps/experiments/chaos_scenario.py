"""What a seed stands for: a small job, and the signals that it gets."""

import enum
import math
import random
from dataclasses import dataclass, replace

from apps.experiments import systems
from apps.experiments.jobs import Layout

# Starting a rank costs more than its part of a small solve, so most jobs have few.
MOST_RANKS = (5, 5, 6, 6, 7, 8, 10, 12)
HEARTBEAT_TIMEOUT = 1.0


class Trigger(enum.Enum):
    """What a signal's delay counts from. A run is too short for a random time to fall inside it."""

    PROGRESS = "progress"  # A share of the panels is factored: 0 is `start`, 1 the final solve.
    PREVIOUS = "signal"  # The previous signal, to hit an agreement or a rebuild.
    REBUILT = "rebuilt"  # Redundancy is whole again.


@dataclass(frozen=True)
class Signal:
    ranks: tuple[int, ...]  # Signalled at once.
    trigger: Trigger
    progress: float
    delay: float
    # None is SIGKILL. Otherwise SIGSTOP, and SIGCONT after these seconds, which may be infinite.
    stopped_for: float | None = None


@dataclass(frozen=True)
class Scenario:
    seed: int
    layout: Layout
    n: int
    nb: int
    recovery: str
    workers: int
    lookahead: int
    right_hand_sides: int  # 0 is `hotlu bench`; others are `hotlu solve` on files.
    is_complex: bool
    signals: tuple[Signal, ...] = ()

    def system(self) -> systems.System:
        if self.right_hand_sides == 0:
            return systems.hpl_system(self.n)
        return systems.random_system(self.n, self.right_hand_sides, self.is_complex, self.seed)

    def arguments(self) -> list[str]:
        source = ["solve", "a.npy", "b.npy"] if self.right_hand_sides else ["bench", f"-n{self.n}"]
        return [*source, "-o", "x.npy", *self.layout.options(), "--nb", str(self.nb),
                "--recovery", self.recovery, "--workers", str(self.workers)]

    def environment(self) -> dict[str, str]:
        environment = {"HOTLU_LOOKAHEAD": str(self.lookahead)}
        if any(signal.stopped_for is not None for signal in self.signals):
            environment["HOTLU_HEARTBEAT_TIMEOUT"] = str(HEARTBEAT_TIMEOUT)
        return environment


def one_kill(seed: int) -> Scenario:
    """A protected job, and one SIGKILL: it must give the right answer."""
    draw = random.Random(seed)
    scenario = _job(seed, draw, checksums=draw.choice([1, 1, 2]))
    rank = draw.randrange(scenario.layout.ranks)
    signal = Signal((rank,), Trigger.PROGRESS, _progress(draw, 0), _delay(draw, 0.01))
    return replace(scenario, signals=(signal,))


def mixed(seed: int) -> Scenario:
    """Any job, and several signals. Most scenarios stay within what the redundancy covers."""
    draw = random.Random(seed)
    scenario = _job(seed, draw, checksums=draw.choices(range(5), weights=[1, 12, 10, 5, 2])[0])
    beyond_guarantee = scenario.layout.checksums == 0 or draw.random() < 0.15
    return replace(scenario, signals=_signals(draw, scenario.layout, beyond_guarantee))


def _job(seed: int, draw: random.Random, checksums: int) -> Scenario:
    most_ranks = draw.choice(MOST_RANKS)
    while True:
        # Larger values weigh more, since the limit on the ranks rejects them more often.
        (rows,) = draw.choices([1, 2, 3], weights=[1, 3, 5])
        (cols,) = draw.choices([1, 2, 3, 4], weights=[1, 8, 8, 8])
        (spares,) = draw.choices([0, 1, 2, 3], weights=[1, 2, 2, 2])
        layout = Layout(rows, cols, checksums, spares)
        if 2 <= layout.ranks <= most_ranks:
            break
    n = draw.randint(100, 600)
    # A few jobs have fewer tile columns than slots.
    steps = draw.randint(1, 5) if draw.random() < 0.08 else draw.randint(8, 30)
    right_hand_sides = draw.choice([0, 0, 0, 1, 1, 3])
    return Scenario(seed, layout, n, nb=math.ceil(n / steps),
                    recovery=draw.choice(["hot", "hot", "hot", "stop"]),
                    workers=draw.choice([1, 1, 2]), lookahead=draw.randint(0, 3),
                    right_hand_sides=right_hand_sides,
                    is_complex=right_hand_sides > 0 and draw.random() < 0.3)


def _signals(draw: random.Random, layout: Layout, beyond_guarantee: bool) -> tuple[Signal, ...]:
    # One rank is always left alone, or there might be none running to notice the losses.
    untouched = draw.sample(range(layout.ranks), layout.ranks - 1)
    wanted = draw.randint(1, 4)
    signals: list[Signal] = []
    out: set[int] = set()
    progress = 0.0
    for _ in range(20):
        ranks = tuple(draw.sample(untouched, min(len(untouched), draw.choice([1, 1, 1, 2, 2, 3]))))
        if not ranks or len(signals) == wanted:
            break
        slots = {slot for rank in ranks if (slot := layout.slot_of(rank)) is not None}
        trigger = Trigger.PREVIOUS if signals and draw.random() < 0.5 else Trigger.PROGRESS
        if len(out | slots) > layout.checksums and not beyond_guarantee:
            enough_spares = sum(len(signal.ranks) for signal in signals) <= layout.spares
            if len(slots) > layout.checksums or not enough_spares:
                continue
            trigger, out = Trigger.REBUILT, set()
        if trigger is Trigger.PROGRESS:
            # The first of several signals leaves room for the others.
            progress = min(_progress(draw, progress) for _ in range(wanted - len(signals)))
        stopped_for = None
        if draw.random() < 0.15:
            stopped_for = draw.choice([math.inf, HEARTBEAT_TIMEOUT * draw.uniform(0.1, 1.5)])
        longest = 0.03 if trigger is Trigger.PREVIOUS else 0.01
        signals.append(Signal(ranks, trigger, progress, _delay(draw, longest), stopped_for))
        out |= slots
        untouched = [rank for rank in untouched if rank not in ranks]
    return tuple(signals)


def _progress(draw: random.Random, earliest: float) -> float:
    """Exactly 0 and 1 come up often, since they stand for encoding and for the final solve."""
    return min(max(draw.uniform(earliest - 0.15, 1.15), earliest), 1.0)


def _delay(draw: random.Random, longest: float) -> float:
    return longest * draw.random() ** 2
