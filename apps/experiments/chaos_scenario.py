"""What a seed stands for: a small job, and the signals that it gets."""

from __future__ import annotations

import dataclasses
import enum
import math
import random
from dataclasses import dataclass

from apps.experiments import systems
from apps.experiments.jobs import Layout

# Starting a rank costs more than its part of a small solve, so most jobs have few.
MOST_RANKS = (5, 5, 6, 6, 7, 8, 10, 12)
HEARTBEAT_TIMEOUT = 1.0


class Cue(enum.Enum):
    """A run is too short for a time drawn blindly to hit it, so each delay counts from a cue."""

    PROGRESS = "progress"  # A share of the panels is factored: 0 is `start`, 1 the final solve.
    STRIKE = "strike"  # The previous strike, to hit an agreement or a rebuild.
    REBUILT = "rebuilt"  # Redundancy is whole again.


@dataclass(frozen=True)
class Strike:
    ranks: tuple[int, ...]  # Signalled at once.
    cue: Cue
    progress: float
    delay: float
    # None is SIGKILL. Otherwise SIGSTOP, and SIGCONT after these seconds, which may be infinite.
    stopped_for: float | None = None


@dataclass(frozen=True)
class Plan:
    seed: int
    layout: Layout
    n: int
    nb: int
    recovery: str
    workers: int
    lookahead: int
    right_hand_sides: int  # 0 is `hotlu bench`; others are `hotlu solve` on files.
    is_complex: bool
    strikes: tuple[Strike, ...] = ()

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
        if any(strike.stopped_for is not None for strike in self.strikes):
            environment["HOTLU_HEARTBEAT_TIMEOUT"] = str(HEARTBEAT_TIMEOUT)
        return environment


def one_kill(seed: int) -> Plan:
    """A protected job, and one SIGKILL: it must give the right answer."""
    draw = random.Random(seed)
    plan = _job(seed, draw, checksums=draw.choice([1, 1, 2]))
    rank = draw.randrange(plan.layout.ranks)
    strike = Strike((rank,), Cue.PROGRESS, _progress(draw, 0), _delay(draw, 0.01))
    return dataclasses.replace(plan, strikes=(strike,))


def mixed(seed: int) -> Plan:
    """Any job, and several strikes. Most plans stay within what the redundancy covers."""
    draw = random.Random(seed)
    plan = _job(seed, draw, checksums=draw.choices(range(5), weights=[1, 12, 10, 5, 2])[0])
    reckless = plan.layout.checksums == 0 or draw.random() < 0.15
    return dataclasses.replace(plan, strikes=_strikes(draw, plan.layout, reckless))


def _job(seed: int, draw: random.Random, checksums: int) -> Plan:
    most_ranks = draw.choice(MOST_RANKS)
    while True:
        # The weights make up for the bound, which turns down mostly the larger values.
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
    return Plan(seed, layout, n, nb=math.ceil(n / steps),
                recovery=draw.choice(["hot", "hot", "hot", "stop"]),
                workers=draw.choice([1, 1, 2]), lookahead=draw.randint(0, 3),
                right_hand_sides=right_hand_sides,
                is_complex=right_hand_sides > 0 and draw.random() < 0.3)


def _strikes(draw: random.Random, layout: Layout, reckless: bool) -> tuple[Strike, ...]:
    # One rank is always left alone, or nobody might be awake to notice.
    targets = draw.sample(range(layout.ranks), layout.ranks - 1)
    wanted = draw.randint(1, 4)
    strikes: list[Strike] = []
    broken: set[int] = set()
    progress = 0.0
    for _ in range(20):
        ranks = tuple(draw.sample(targets, min(len(targets), draw.choice([1, 1, 1, 2, 2, 3]))))
        if not ranks or len(strikes) == wanted:
            break
        slots = {slot for rank in ranks if (slot := layout.slot_of(rank)) is not None}
        cue = Cue.STRIKE if strikes and draw.random() < 0.5 else Cue.PROGRESS
        if len(broken | slots) > layout.checksums and not reckless:
            enough_spares = sum(len(strike.ranks) for strike in strikes) <= layout.spares
            if len(slots) > layout.checksums or not enough_spares:
                continue
            cue, broken = Cue.REBUILT, set()
        if cue is Cue.PROGRESS:
            # The first of several strikes leaves room for the others.
            progress = min(_progress(draw, progress) for _ in range(wanted - len(strikes)))
        stopped_for = None
        if draw.random() < 0.15:
            stopped_for = draw.choice([math.inf, HEARTBEAT_TIMEOUT * draw.uniform(0.1, 1.5)])
        longest = 0.03 if cue is Cue.STRIKE else 0.01
        strikes.append(Strike(ranks, cue, progress, _delay(draw, longest), stopped_for))
        broken |= slots
        targets = [rank for rank in targets if rank not in ranks]
    return tuple(strikes)


def _progress(draw: random.Random, earliest: float) -> float:
    """Both ends have weight of their own: encoding comes before 0, and solving after 1."""
    return min(max(draw.uniform(earliest - 0.15, 1.15), earliest), 1.0)


def _delay(draw: random.Random, longest: float) -> float:
    return longest * draw.random() ** 2
