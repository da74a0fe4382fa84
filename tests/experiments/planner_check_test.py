"""The verdict of planner-check, on jobs that are made up."""

import random
import unittest

from apps.experiments.jobs import UNRECOVERABLE, Event, Outcome
from apps.experiments.planner_check import Errors, Trial

SENT = {4: 0.1, 0: 0.2, 1: 0.21, 2: 0.3}


def lost(*events: tuple[str, int]) -> Outcome:
    told = [Event(name, {"together": together}, 0) for name, together in events]
    return Outcome(UNRECOVERABLE, {}, told, 0, [])


class Verdict(unittest.TestCase):
    def test_a_lost_job_counts_the_kills_up_to_the_one_that_lost_it(self) -> None:
        outcome = lost(("failure", 1), ("replaced", 0), ("failure", 1), ("failure", 1))
        self.assertEqual(Trial.of({}, SENT, outcome), Trial({}, {4: 0.1, 0: 0.2}, 1, False))

    def test_kills_that_were_taken_in_together_are_not_judged(self) -> None:
        outcome = lost(("failure", 1), ("replaced", 0), ("failure", 2), ("failure", 2))
        trial = Trial.of({}, SENT, outcome)
        self.assertEqual(trial, Trial({}, {4: 0.1}, 1, False))
        self.assertEqual(Errors.of([trial], [{"finished": True, "survived": 1}]), Errors(0, 0))

    def test_only_a_kill_that_one_side_survived_is_an_error(self) -> None:
        finished = Trial({}, SENT, 4, True)
        lost_at_third = Trial({}, {4: 0.1, 0: 0.2, 1: 0.21}, 2, False)
        for job, run_finished, survived, errors in [
                (finished, True, 4, (0, 0)), (finished, False, 3, (1, 0)),
                (lost_at_third, False, 1, (1, 0)), (lost_at_third, False, 2, (0, 0)),
                (lost_at_third, True, 3, (0, 1))]:
            self.assertEqual(Errors.of([job], [{"finished": run_finished, "survived": survived}]),
                             Errors(*errors))

    def test_a_fair_planner_passes_and_a_biased_one_fails(self) -> None:
        draw = random.Random(1)

        def passes(share_gloomy: float) -> bool:
            gloomy = sum(draw.random() < share_gloomy for _ in range(30))
            errors = Errors(gloomy, 30 - gloomy)
            return abs(errors.bias) <= errors.allowed_bias([errors])

        self.assertGreater(sum(passes(0.5) for _ in range(1000)), 980)
        self.assertLess(sum(passes(0.9) for _ in range(1000)), 20)

    def test_a_noisy_calibration_widens_the_interval(self) -> None:
        errors = Errors(8, 1)
        self.assertAlmostEqual(errors.allowed_bias([Errors(11, 0), Errors(5, 2)]), 2.576 * 5, 2)


if __name__ == "__main__":
    unittest.main()
