"""The chaos campaign's judge, its scenarios, and its check of an answer."""

import dataclasses
import math
import unittest

import numpy as np

from apps.experiments import chaos_scenario, systems
from apps.experiments.chaos_judge import Ending, judge
from apps.experiments.jobs import Event, Layout, Outcome

# Slots {0, 1}, {2, 3}, {4, 5} and the checksum {6, 7}; 8 and 9 are spares.
LAYOUT = Layout(rows=2, cols=3, checksums=1, spares=2)
ALL_RANKS = set(range(20))
STEP, REBUILT = Event("step", {}, 0), Event("rebuilt", {}, 0)


def lost(rank: int, slot: int | None, redundancy: int | None) -> Event:
    return Event("failure", {"rank": rank, "slot": slot, "redundancy_before": redundancy}, 0)


def early(*ranks: int) -> list[Event]:
    return [lost(rank, None, None) for rank in ranks]


def ended(status: int | None, *events: Event) -> Outcome:
    name = {0: "solved", 4: "unrecoverable"}.get(status)
    return Outcome(status, {"status": name}, [*events, Event("done", {"status": name}, 0)],
                   peak_bytes=0, left_behind=[])


class RefusalTest(unittest.TestCase):
    def check(self, expected: Ending, stories: dict[str, list[Event]], layout=LAYOUT) -> None:
        for name, events in stories.items():
            with self.subTest(name):
                ending, complaints = judge(layout, ALL_RANKS, ended(4, *events), None)
                self.assertEqual((ending, bool(complaints)), (expected, expected is Ending.WRONG))

    def test_refusals_beyond_the_guarantee_are_right(self) -> None:
        self.check(Ending.REFUSED, {
            "two slots": [lost(0, 0, 1), lost(2, 1, 0)],
            "a spare that had taken a slot": [lost(0, 0, 1), REBUILT, lost(9, 0, 1), lost(2, 1, 0)],
            "too few ranks to load A": early(0, 2, 4, 6, 8),
            "no checksum since encoding": [*early(0, 1, 2), lost(3, 0, 0)],
            "ranks that an early loss moved apart": [*early(0), lost(2, 0, 1), lost(3, 1, 0)]})

    def test_refusals_within_it_are_wrong_whatever_the_job_claims(self) -> None:
        self.check(Ending.WRONG, {
            "no loss, as for want of a majority": [],
            "one slot": [lost(0, 0, 0)],
            "two ranks of one slot": [lost(0, 0, 1), lost(1, 0, 0)],
            "idle spares": [lost(0, 0, 1), lost(8, None, 0), lost(9, None, 0)],
            "the spare in the slot being rebuilt": [lost(0, 0, 1), lost(9, 0, 0)],
            "a slot that was rebuilt": [lost(0, 0, 1), REBUILT, lost(2, 1, 0)],
            "enough ranks to load A again": early(0, 2, 4, 6),
            "an early loss and a later one": [*early(0), lost(3, 1, 0)],
            "losses after it had given up": [lost(0, 0, 0), *early(2, 3, 4, 5, 6)],
            "the same, with no loss before": [STEP, *early(2, 3, 4, 5, 6)],
            "a rank in another slot than its own": [lost(0, 0, 1), lost(2, 0, 0), lost(1, 1, 0)],
            "a spare in a slot that was never out": [lost(0, 0, 1), lost(9, 2, 0)]})

    def test_a_slot_rebuilt_while_another_stays_out_is_not_out(self) -> None:
        layout = Layout(rows=2, cols=3, checksums=2)
        first = [lost(0, 0, 2), lost(2, 1, 1)]  # Ranks 1 and 3 form one slot again.
        self.check(Ending.REFUSED, {"during its rebuild": [*first, lost(4, 2, 0)]}, layout)
        self.check(Ending.WRONG, {"after it": [*first, lost(4, 2, 1)]}, layout)


class JudgeTest(unittest.TestCase):
    def test_endings(self) -> None:
        for status, residual, expected in [
                (0, 0.01, Ending.RIGHT),
                (0, 16.0, Ending.WRONG),
                (0, math.nan, Ending.WRONG),
                (0, None, Ending.WRONG),
                (4, None, Ending.REFUSED),
                (4, 0.01, Ending.WRONG),
                (1, None, Ending.WRONG),
                (-11, None, Ending.WRONG),
                (None, 0.01, Ending.HUNG)]:
            with self.subTest(status=status, residual=residual):
                outcome = ended(status, lost(0, 0, 1), lost(2, 1, 0))
                ending, complaints = judge(LAYOUT, {0, 2}, outcome, residual)
                self.assertEqual(ending, expected)
                self.assertEqual(bool(complaints), expected in (Ending.WRONG, Ending.HUNG))

    def test_a_right_answer_can_come_from_a_bad_run(self) -> None:
        for outcome, word in [
                (dataclasses.replace(ended(0), left_behind=["7 mpirun"]), "mpirun"),
                (dataclasses.replace(ended(0), report={}), "report"),
                (dataclasses.replace(ended(0), events=[]), "done"),
                (ended(0, Event("unreadable", {}, 0)), "JSON"),
                (ended(0, lost(0, 1, 1)), "slot 1"),
                (ended(0, lost(0, 0, 1), lost(5, 2, 0)), "[5]")]:
            ending, (complaint,) = judge(LAYOUT, {0}, outcome, 0.01)
            self.assertEqual(ending, Ending.RIGHT)
            self.assertIn(word, complaint)


class ScenarioTest(unittest.TestCase):
    def test_a_seed_gives_one_scenario(self) -> None:
        self.assertEqual(chaos_scenario.mixed(5), chaos_scenario.mixed(5))
        self.assertNotEqual(chaos_scenario.mixed(5).signals, chaos_scenario.mixed(6).signals)

    def test_every_scenario_signals_some_ranks_once_and_leaves_one_alone(self) -> None:
        for scenario in map(chaos_scenario.mixed, range(2000)):
            ranks = [rank for signal in scenario.signals for rank in signal.ranks]
            self.assertTrue(0 < len(ranks) == len(set(ranks)) < scenario.layout.ranks, scenario)

    def test_one_kill_can_always_be_survived(self) -> None:
        for scenario in map(chaos_scenario.one_kill, range(200)):
            (signal,) = scenario.signals
            self.assertEqual((len(signal.ranks), signal.stopped_for), (1, None))
            self.assertGreaterEqual(scenario.layout.checksums, 1)


class SystemTest(unittest.TestCase):
    def test_hpl_system_has_the_norms_that_hpl_prints(self) -> None:
        system = systems.hpl_system(100)
        self.assertAlmostEqual(np.abs(system.a).sum(axis=1).max(), 28.570778, places=6)
        self.assertAlmostEqual(np.abs(system.lapack_answer()).sum(), 77.951231, places=6)

    def test_the_residual_sees_a_small_error_in_any_column(self) -> None:
        system = systems.random_system(50, 3, is_complex=True, seed=1)
        x = system.lapack_answer()
        self.assertLess(system.scaled_residual(x), 1)
        self.assertEqual(system.scaled_residual(x[1:]), math.inf)
        x[7, 2] += 1e-9j
        self.assertGreater(system.scaled_residual(x), systems.RESIDUAL_THRESHOLD)
        x[0, 0] = math.nan
        self.assertEqual(system.scaled_residual(x), math.inf)

    def test_refinement_comes_closer_to_the_truth_than_lapack(self) -> None:
        generator = np.random.default_rng(1)
        a = generator.integers(-99, 99, (200, 200)).astype(float)
        truth = generator.integers(-99, 99, (200, 1)).astype(float)
        system = systems.System(a, a @ truth)
        x = system.lapack_answer()
        self.assertLess(systems.relative_error(system.refined(x), truth),
                        systems.relative_error(x, truth) / 20)
