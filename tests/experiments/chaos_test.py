"""The chaos campaign's judge, its scenarios, and its check of an answer."""

import dataclasses
import math
import unittest
from collections import Counter

import numpy as np

from apps.experiments import chaos_scenario, systems
from apps.experiments.chaos_judge import CAUSES, Ending, judge
from apps.experiments.chaos_work import Multiply
from apps.experiments.jobs import Event, Layout, Outcome

# Slots {0, 1}, {2, 3}, {4, 5} and the checksum {6, 7}; 8 and 9 are spares.
LAYOUT = Layout(rows=2, cols=3, checksums=1, spares=2)
ALL_RANKS = set(range(20))
STEP, REPLACED, REBUILT = (Event(name, {}, 0) for name in ("step", "replaced", "rebuilt"))


def lost(rank: int, slot: int | None, redundancy: int | None, **fields: object) -> Event:
    return Event("failure", {"rank": rank, "slot": slot, "redundancy_before": redundancy,
                             "row": None if slot is None else rank % 2, "together": 1,
                             "cause": "died", **fields}, 0)


def at_once(layout: Layout, redundancy: int, *ranks: int) -> list[Event]:
    """The events of simultaneous losses of ranks that are still in their first slots."""
    return [lost(rank, layout.slot_of(rank), redundancy, together=len(ranks),
                 row=None if layout.slot_of(rank) is None else rank % layout.rows)
            for rank in ranks]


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
            "no checksum since encoding": [*early(0, 1, 2), lost(3, 0, 0, row=0)],
            "ranks that an early loss moved apart": [
                *early(0), lost(2, 0, 1, row=1), lost(3, 1, 0, row=0)]})

    def test_refusals_within_it_are_wrong_whatever_the_job_claims(self) -> None:
        self.check(Ending.WRONG, {
            "no loss, as for want of a majority": [],
            "one slot": [lost(0, 0, 0)],
            "two ranks of one slot": [lost(0, 0, 1), lost(1, 0, 0)],
            "idle spares": [lost(0, 0, 1), lost(8, None, 0), lost(9, None, 0)],
            "the spare in the slot being rebuilt": [lost(0, 0, 1), lost(9, 0, 0)],
            "a slot that was rebuilt": [lost(0, 0, 1), REBUILT, lost(2, 1, 0)],
            "enough ranks to load A again": early(0, 2, 4, 6),
            "an early loss and a later one": [*early(0), lost(3, 1, 0, row=0)],
            "losses after it had given up": [lost(0, 0, 0), *early(2, 3, 4, 5, 6)],
            "the same, with no loss before": [STEP, *early(2, 3, 4, 5, 6)],
            "a rank in another slot than its own": [lost(0, 0, 1), lost(2, 0, 0), lost(1, 1, 0)],
            "a spare in a slot that was never out": [lost(0, 0, 1), lost(9, 2, 0)]})

    def test_a_slot_rebuilt_while_another_stays_out_is_not_out(self) -> None:
        layout = Layout(rows=2, cols=3, checksums=2)
        first = [lost(0, 0, 2), lost(2, 1, 1)]  # Ranks 1 and 3 form one slot again.
        self.check(Ending.REFUSED, {"during its rebuild": [*first, lost(4, 2, 0)]}, layout)
        self.check(Ending.WRONG, {"after it": [*first, lost(4, 2, 1)]}, layout)

    def test_deaths_that_come_together_are_counted_row_by_row(self) -> None:
        self.check(Ending.WRONG, {
            "different rows": at_once(LAYOUT, 1, 0, 3),
            "and one of two spares": at_once(LAYOUT, 1, 0, 3, 8),
            "after a rebuild": [lost(0, 0, 1), REBUILT, *at_once(LAYOUT, 1, 2, 5)]})
        self.check(Ending.REFUSED, {
            "one row": at_once(LAYOUT, 1, 0, 2),
            "a whole slot and one more": at_once(LAYOUT, 1, 0, 1, 3),
            "and both spares": at_once(LAYOUT, 1, 0, 3, 8, 9),
            "another row during a rebuild": [lost(0, 0, 1), lost(3, 1, 0)],
            "a spare that had taken that row": [
                lost(0, 0, 1), REBUILT, lost(2, 1, 1, together=2),
                lost(9, 0, 1, row=0, together=2)]})

    def test_the_slots_with_the_fewest_dead_need_the_spares(self) -> None:
        layout = Layout(rows=3, cols=3, checksums=1, spares=1)
        self.check(Ending.WRONG, {"two and one": at_once(layout, 1, 0, 1, 5)}, layout)
        self.check(Ending.REFUSED, {"one in each of three": at_once(layout, 1, 0, 4, 8)}, layout)

    def test_rows_need_not_be_decoded_while_a_slot_is_out(self) -> None:
        layout = Layout(rows=3, cols=3, checksums=2, spares=5)
        first = at_once(layout, 2, 0)
        self.check(Ending.REFUSED, {"in a rebuild": [*first, *at_once(layout, 1, 3, 7)]}, layout)
        self.check(Ending.WRONG, {"after it": [*first, REBUILT, *at_once(layout, 2, 3, 7, 11)]},
                   layout)

    def test_deaths_during_the_halt_join_the_first(self) -> None:
        layout = Layout(rows=3, cols=3, checksums=1, spares=2)
        first = at_once(layout, 1, 0, 4)
        self.check(Ending.WRONG, {
            "the third row": [*first, *at_once(layout, -1, 8)],
            "the spare that is being filled": [*first, lost(13, 0, -1, row=0)],
            "one more when it is over": [*first, REPLACED, REBUILT, *at_once(layout, 1, 6)]
        }, layout)
        self.check(Ending.REFUSED, {
            "a row again": [*first, *at_once(layout, -1, 6)],
            "both spares": [*first, *at_once(layout, -1, 12, 13)]}, layout)


class JudgeTest(unittest.TestCase):
    def test_a_required_ending_does_not_take_the_word_of_the_job(self) -> None:
        one_by_one = ended(4, lost(0, 0, 1), lost(3, 1, 0))
        self.assertEqual(judge(LAYOUT, {0, 3}, one_by_one, None)[0], Ending.REFUSED)
        self.assertEqual(judge(LAYOUT, {0, 3}, one_by_one, None, Ending.RIGHT)[0], Ending.WRONG)
        self.assertEqual(judge(LAYOUT, {0, 2}, ended(0), 0.01, Ending.REFUSED)[0], Ending.WRONG)
        self.assertEqual(judge(LAYOUT, {0, 3}, ended(0), 0.01, Ending.RIGHT), (Ending.RIGHT, []))

    def test_a_loss_needs_the_reason_that_its_cause_names(self) -> None:
        reasons = {"noticed": {2}, "flip": chaos_scenario.Flip(4, 0, 51, "")}
        for rank, right in [(0, {"died", "silent"}), (2, {"notice"}), (4, {"corrupt"}), (6, ())]:
            for cause in CAUSES:
                outcome = ended(0, lost(rank, rank // 2, 1, cause=cause))
                _, complaints = judge(LAYOUT, {0}, outcome, 0.01, **reasons)
                self.assertEqual(not complaints, cause in right, (rank, cause))

    def test_notices_alone_never_excuse_a_refusal(self) -> None:
        outcome = ended(4, lost(0, 0, 1, cause="notice"), lost(2, 1, 0, cause="notice"))
        self.assertEqual(judge(LAYOUT, set(), outcome, None, noticed={0, 2})[0], Ending.WRONG)

    def test_endings(self) -> None:
        for status, error, expected in [
                (0, 0.01, Ending.RIGHT),
                (0, 1.0, Ending.WRONG),
                (0, math.nan, Ending.WRONG),
                (0, None, Ending.WRONG),
                (4, None, Ending.REFUSED),
                (4, 0.01, Ending.WRONG),
                (1, None, Ending.WRONG),
                (-11, None, Ending.WRONG),
                (None, 0.01, Ending.HUNG)]:
            with self.subTest(status=status, error=error):
                outcome = ended(status, lost(0, 0, 1), lost(2, 1, 0))
                ending, complaints = judge(LAYOUT, {0, 2}, outcome, error)
                self.assertEqual(ending, expected)
                self.assertEqual(bool(complaints), expected in (Ending.WRONG, Ending.HUNG))

    def test_a_right_answer_can_come_from_a_bad_run(self) -> None:
        for outcome, word in [
                (dataclasses.replace(ended(0), left_behind=["7 mpirun"]), "mpirun"),
                (dataclasses.replace(ended(0), report={}), "report"),
                (dataclasses.replace(ended(0), events=[]), "done"),
                (ended(0, Event("unreadable", {}, 0)), "JSON"),
                (ended(0, lost(0, 1, 1)), "slot 1"),
                (ended(0, lost(0, 0, 1, row=1)), "row 1"),
                (ended(0, lost(0, 0, 1, together=2)), "together"),
                (ended(0, lost(0, 0, 1, together=None)), "together"),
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

    def test_mixed_scenarios_have_notices_and_flips_that_are_checked(self) -> None:
        scenarios = list(map(chaos_scenario.mixed, range(500)))
        self.assertGreater(sum(signal.is_notice for s in scenarios for signal in s.signals), 50)
        flipped = [scenario for scenario in scenarios if scenario.flip]
        self.assertGreater(len(flipped), 50)
        for scenario in flipped:
            ranks = [scenario.flip.rank, *(r for signal in scenario.signals for r in signal.ranks)]
            self.assertTrue(len(ranks) == len(set(ranks)) < scenario.layout.ranks, scenario)
            self.assertGreater(scenario.layout.checksums, 0)

    def test_one_kill_can_always_be_survived(self) -> None:
        for scenario in map(chaos_scenario.one_kill, range(200)):
            (signal,) = scenario.signals
            self.assertEqual((len(signal.ranks), signal.stopped_for), (1, None))
            self.assertGreaterEqual(scenario.layout.checksums, 1)

    def test_bursts_hit_the_rows_and_slots_that_their_names_say(self) -> None:
        layout = Layout(rows=3, cols=3, checksums=1, spares=3)
        for draw, slots, rows in [(chaos_scenario.together, 3, 3), (chaos_scenario.same_row, 2, 1)]:
            signals = [signal for seed in range(200) for signal in draw(seed, layout).signals]
            self.assertEqual(len(signals), 200)
            self.assertEqual({rank for signal in signals for rank in signal.ranks}, set(range(12)))
            self.assertEqual({(len(signal.ranks), len({rank // 3 for rank in signal.ranks}),
                               len({rank % 3 for rank in signal.ranks}), signal.stopped_for)
                              for signal in signals}, {(slots, slots, rows, None)})
            # Before the first step, the job would load its input again and survive.
            self.assertEqual(any(signal.progress == 0 for signal in signals), rows > 1)

    def test_mixed_scenarios_have_products_and_both_kinds_of_burst(self) -> None:
        scenarios = list(map(chaos_scenario.mixed, range(500)))
        self.assertGreater(sum(isinstance(s.work, Multiply) for s in scenarios), 100)
        too_many_in_a_row = Counter(
            max(Counter(rank % s.layout.rows for rank in ranks).values()) > s.layout.checksums
            for s in scenarios if s.layout.rows > 1 and s.layout.checksums
            and len({*map(s.layout.slot_of, ranks := s.signals[0].ranks)} - {None})
            > s.layout.checksums)
        self.assertGreater(too_many_in_a_row[False], 30)
        self.assertGreater(too_many_in_a_row[True], 5)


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
