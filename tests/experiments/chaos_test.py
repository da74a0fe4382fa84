"""The chaos campaign is worth only as much as its verdicts."""

import dataclasses
import math
import unittest

import numpy as np

from apps.experiments import chaos_scenario, systems
from apps.experiments.chaos_judge import Kind, Victims, judge, most_slots_broken
from apps.experiments.jobs import Event, Layout, Outcome

# Slots {0, 1}, {2, 3}, {4, 5} and the checksum {6, 7}; 8 and 9 are spares.
LAYOUT = Layout(rows=2, cols=3, checksums=1, spares=2)
REBUILT = Event("rebuilt", {}, 0)


def failure(rank: int) -> Event:
    return Event("failure", {"rank": rank}, 0)


def ending(status: int | None, *events: Event) -> Outcome:
    name = {0: "solved", 4: "unrecoverable"}.get(status)
    return Outcome(status, {"status": name}, [*events, Event("done", {"status": name}, 0)],
                   seconds=1, peak_bytes=[], left_behind=[], errors="")


class BrokenSlotsTest(unittest.TestCase):
    def test_a_first_strike_counts_by_slots_and_without_spares(self) -> None:
        self.assertEqual(most_slots_broken(LAYOUT, Victims({2, 3}), []), 1)
        self.assertEqual(most_slots_broken(LAYOUT, Victims({1, 2, 7}), []), 3)
        self.assertEqual(most_slots_broken(LAYOUT, Victims({8, 9}), []), 0)

    def test_a_later_victim_may_serve_in_any_slot(self) -> None:
        self.assertEqual(most_slots_broken(LAYOUT, Victims({0}, {1, 8}), []), 3)

    def test_a_rebuild_makes_good_only_what_was_told_before_it(self) -> None:
        events = [failure(0), failure(2), REBUILT, failure(4)]
        self.assertEqual(most_slots_broken(LAYOUT, Victims({0}, {2, 4}), events), 1)
        self.assertEqual(most_slots_broken(LAYOUT, Victims({0}, {2, 4, 6}), events), 2)


class VerdictTest(unittest.TestCase):
    def test_kinds(self) -> None:
        for victims, status, residual, kind in [
                ({0}, 0, 0.01, Kind.RIGHT),
                ({0, 2}, 0, 0.01, Kind.RIGHT),
                ({0}, 0, 16.0, Kind.WRONG),
                ({0}, 0, math.nan, Kind.WRONG),
                ({0}, 0, None, Kind.WRONG),
                ({0, 2}, 4, None, Kind.REFUSED),
                ({0, 2}, 4, 0.01, Kind.WRONG),
                ({0, 1}, 4, None, Kind.WRONG),
                ({0, 2}, 1, None, Kind.WRONG),
                ({0, 2}, -11, None, Kind.WRONG),
                ({0, 2}, None, 0.01, Kind.HUNG)]:
            with self.subTest(victims=victims, status=status, residual=residual):
                verdict = judge(LAYOUT, Victims(victims), ending(status), residual)
                self.assertEqual(verdict.kind, kind)
                self.assertEqual(bool(verdict.complaints), kind in (Kind.WRONG, Kind.HUNG))

    def test_a_right_answer_can_come_from_a_bad_run(self) -> None:
        for outcome, word in [
                (dataclasses.replace(ending(0), left_behind=["7 mpirun"]), "mpirun"),
                (dataclasses.replace(ending(0), report={}), "report"),
                (dataclasses.replace(ending(0), events=[]), "done"),
                (ending(0, Event("unreadable", {}, 0)), "JSON"),
                (ending(0, failure(0), failure(5)), "[5]")]:
            verdict = judge(LAYOUT, Victims({0}), outcome, 0.01)
            self.assertEqual(verdict.kind, Kind.RIGHT)
            (complaint,) = verdict.complaints
            self.assertIn(word, complaint)


class PlanTest(unittest.TestCase):
    def test_a_seed_gives_one_plan(self) -> None:
        self.assertEqual(chaos_scenario.mixed(5), chaos_scenario.mixed(5))
        self.assertNotEqual(chaos_scenario.mixed(5).strikes, chaos_scenario.mixed(6).strikes)

    def test_every_plan_strikes_some_ranks_once_and_leaves_one_alone(self) -> None:
        for plan in map(chaos_scenario.mixed, range(2000)):
            ranks = [rank for strike in plan.strikes for rank in strike.ranks]
            self.assertTrue(0 < len(ranks) == len(set(ranks)) < plan.layout.ranks, plan)

    def test_one_kill_can_always_be_survived(self) -> None:
        for plan in map(chaos_scenario.one_kill, range(200)):
            (strike,) = plan.strikes
            self.assertEqual((len(strike.ranks), strike.stopped_for), (1, None))
            self.assertGreaterEqual(plan.layout.checksums, 1)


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
