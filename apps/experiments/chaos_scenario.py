"""What a seed stands for: a small job, the signals that it gets, and perhaps a flipped bit."""

import enum
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from signal import SIGKILL, SIGSTOP, SIGTERM, Signals

from apps.experiments.chaos_work import COMMANDS, Work, random_work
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
    is_notice: bool = False  # SIGTERM, in place of either.

    @property
    def number(self) -> Signals:
        return SIGTERM if self.is_notice else SIGKILL if self.stopped_for is None else SIGSTOP


@dataclass(frozen=True)
class Flip:
    rank: int
    step: int
    bit: int
    phase: str  # Empty for any phase.

    def spec(self) -> str:
        phase = f",phase={self.phase}" if self.phase else ""
        return f"flip:rank={self.rank},step={self.step},bit={self.bit}{phase}"


@dataclass(frozen=True)
class Scenario:
    seed: int
    layout: Layout
    work: Work
    nb: int
    recovery: str
    workers: int
    lookahead: int
    signals: tuple[Signal, ...] = ()
    flip: Flip | None = None

    def options(self) -> list[str]:
        return [*self.layout.options(), "--nb", str(self.nb), "--recovery", self.recovery,
                "--workers", str(self.workers),
                *(["--fail", self.flip.spec()] if self.flip else [])]

    def sooner(self) -> "Scenario":
        """The scenario with earlier signals, for another try if the job ended before they came."""
        return replace(self, signals=tuple(
            replace(signal, progress=0.9 * signal.progress, delay=signal.delay / 2)
            for signal in self.signals))

    def environment(self) -> dict[str, str]:
        environment = {"HOTLU_LOOKAHEAD": str(self.lookahead)}
        if any(signal.stopped_for is not None for signal in self.signals):
            environment["HOTLU_HEARTBEAT_TIMEOUT"] = str(HEARTBEAT_TIMEOUT)
        return environment


def one_kill(seed: int, commands: Sequence[str] = COMMANDS) -> Scenario:
    """A protected job, and one SIGKILL. The job must give the right answer."""
    draw = random.Random(seed)
    scenario = _job(seed, draw, _layout(draw, checksums=draw.choice([1, 1, 2])), commands)
    rank = draw.randrange(scenario.layout.ranks)
    signal = Signal((rank,), Trigger.PROGRESS, _progress(draw, 0), _delay(draw, 0.01))
    return replace(scenario, signals=(signal,))


def one_flip(seed: int, commands: Sequence[str] = COMMANDS) -> Scenario:
    """A protected job, and a flipped bit in a rank that holds tiles. That rank must be named."""
    draw = random.Random(seed)
    layout = _layout(draw, checksums=draw.choice([1, 1, 2]))
    scenario = _job(seed, draw, layout, commands, few_steps=0)
    return replace(scenario, flip=_flip(draw, draw.randrange(layout.rows * layout.slots)))


def notices(seed: int, commands: Sequence[str] = COMMANDS) -> Scenario:
    """Any job, and SIGTERM to some or all ranks in one or two bursts. The answer must be right."""
    draw = random.Random(seed)
    layout = _layout(draw, checksums=draw.choices(range(3), weights=[1, 8, 4])[0])
    ranks = draw.sample(range(layout.ranks), draw.randint(1, layout.ranks))
    split = draw.randint(1, len(ranks))
    progress = _progress(draw, 0) * draw.random()
    signals = [Signal(tuple(burst), trigger, progress, _delay(draw, 0.02), is_notice=True)
               for burst, trigger in [(ranks[:split], Trigger.PROGRESS),
                                      (ranks[split:], Trigger.PREVIOUS)] if burst]
    return replace(_job(seed, draw, layout, commands), signals=tuple(signals))


def together(seed: int, layout: Layout, commands: Sequence[str] = COMMANDS) -> Scenario:
    """One burst, at any moment, of as many kills as there can be in different rows and slots."""
    draw = random.Random(seed)
    ranks = _in_different_rows(draw, layout, min(layout.rows, layout.slots))
    # Before the first panel and after the last, only the delay spreads the bursts over the phases.
    progress = draw.choices([0, draw.random(), 1], weights=[1, 3, 1])[0]
    longest = 0.01 * layout.ranks if progress in (0, 1) else 0.01
    signal = Signal(ranks, Trigger.PROGRESS, progress, _delay(draw, longest))
    return replace(_job(seed, draw, layout, commands), signals=(signal,))


def same_row(seed: int, layout: Layout, commands: Sequence[str] = COMMANDS) -> Scenario:
    """One burst after the first panel that kills one rank more than a process row can lose."""
    draw = random.Random(seed)
    signal = Signal(_in_one_row(draw, layout), Trigger.PROGRESS, draw.uniform(0.01, 0.7), 0)
    return replace(_job(seed, draw, layout, commands, few_steps=0), signals=(signal,))


def mixed(seed: int, commands: Sequence[str] = COMMANDS) -> Scenario:
    """Any job, and several signals. Most scenarios stay within what the redundancy covers."""
    draw = random.Random(seed)
    layout = _layout(draw, checksums=draw.choices(range(5), weights=[1, 12, 10, 5, 2])[0])
    scenario = _job(seed, draw, layout, commands)
    if layout.rows > 1 and layout.checksums > 0 and draw.random() < 0.5:
        signals = _burst(draw, layout)
    else:
        signals = _signals(draw, layout, layout.checksums == 0 or draw.random() < 0.15)
    signals = tuple(replace(signal, is_notice=True, stopped_for=None) if draw.random() < 0.2
                    else signal for signal in signals)
    # Without checksums nothing is checked. As with signals, one rank is always left alone.
    untouched = sorted(set(range(layout.ranks)).difference(*(signal.ranks for signal in signals)))
    flips = layout.checksums > 0 and len(untouched) > 1 and draw.random() < 0.25
    return replace(scenario, signals=signals,
                   flip=_flip(draw, draw.choice(untouched)) if flips else None)


def _flip(draw: random.Random, rank: int) -> Flip:
    """A flip of a bit so high that no answer could be right if the flip went unnoticed."""
    phase = draw.choice(["", "", "panel", "broadcast", "swap", "update"])
    return Flip(rank, step=draw.randrange(8), bit=draw.randint(48, 63), phase=phase)


def _layout(draw: random.Random, checksums: int) -> Layout:
    most_ranks = draw.choice(MOST_RANKS)
    while True:
        # Larger values weigh more, since the limit on the ranks rejects them more often.
        (rows,) = draw.choices([1, 2, 3], weights=[1, 3, 5])
        (cols,) = draw.choices([1, 2, 3, 4], weights=[1, 8, 8, 8])
        (spares,) = draw.choices([0, 1, 2, 3], weights=[1, 2, 2, 2])
        layout = Layout(rows, cols, checksums, spares)
        if 2 <= layout.ranks <= most_ranks:
            return layout


def _job(seed: int, draw: random.Random, layout: Layout, commands: Sequence[str],
         few_steps: float = 0.08) -> Scenario:
    """With the chance `few_steps`, the job may have fewer tile columns than slots."""
    n = draw.randint(100, 600)
    steps = draw.randint(1, 5) if draw.random() < few_steps else draw.randint(8, 30)
    return Scenario(seed, layout, random_work(draw, draw.choice(commands), n),
                    nb=math.ceil(n / steps), recovery=draw.choice(["hot", "hot", "hot", "stop"]),
                    workers=draw.choice([1, 1, 2]), lookahead=draw.randint(0, 3))


def _in_different_rows(draw: random.Random, layout: Layout, count: int) -> tuple[int, ...]:
    """Ranks of `count` slots, of which no row has more than it can lose."""
    rows = draw.sample(list(range(layout.rows)) * layout.checksums, count)
    slots = draw.sample(range(layout.slots), count)
    return tuple(slot * layout.rows + row for slot, row in zip(slots, rows))


def _in_one_row(draw: random.Random, layout: Layout) -> tuple[int, ...]:
    row = range(draw.randrange(layout.rows), layout.rows * layout.slots, layout.rows)
    return tuple(draw.sample(row, layout.checksums + 1))


def _burst(draw: random.Random, layout: Layout) -> tuple[Signal, ...]:
    """More slots are lost at once than there are checksums. Another kill may hit the halt."""
    most = min(layout.rows * layout.checksums, layout.slots)
    ranks = (_in_one_row(draw, layout) if draw.random() < 0.2 else
             _in_different_rows(draw, layout, draw.randint(layout.checksums + 1, most)))
    burst = Signal(ranks, Trigger.PROGRESS, _progress(draw, 0), _delay(draw, 0.01),
                   stopped_for=math.inf if draw.random() < 0.15 else None)
    if draw.random() < 0.6:
        return (burst,)
    other = draw.choice([rank for rank in range(layout.ranks) if rank not in ranks])
    return burst, Signal((other,), Trigger.PREVIOUS, burst.progress, _delay(draw, 0.05))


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
