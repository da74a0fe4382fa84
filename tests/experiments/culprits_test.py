"""The judges of the campaigns on sick ranks, and the matrices that they draw."""

import itertools
import math
import unittest
from dataclasses import replace

import numpy as np

from apps.experiments import culprits, false_alarms, hard_matrices, sick_ranks
from apps.experiments.jobs import Event, Outcome
from apps.experiments.products import random_matrix
from apps.experiments.wrong_node import Wrong


def ended(status: int | None, *losses: tuple[int, str]) -> Outcome:
    failures = [{"rank": rank, "cause": cause, "finding": None} for rank, cause in losses]
    return Outcome(status, {"failures": failures},
                   [Event("failure", fields, 0) for fields in failures], 0, [])


class JudgesTest(unittest.TestCase):
    def test_a_culprit_must_be_named_alone_and_the_answer_be_right(self) -> None:
        named = (2, "corrupt")
        self.assertEqual(culprits.judge(ended(0, named), 0.1, 2), [])
        self.assertEqual(culprits.judge(ended(0), 0.1, None), [])
        for outcome, error in [(ended(0), 0.1), (ended(0, (1, "corrupt")), 0.1),
                               (ended(0, (2, "died")), 0.1), (ended(0, named, (1, "corrupt")), 0.1),
                               (ended(0, named), 1.0), (ended(0, named), math.nan),
                               (ended(4, named), None), (ended(None, named), 0.1)]:
            self.assertTrue(culprits.judge(outcome, error, 2), (outcome, error))
        self.assertTrue(culprits.judge(ended(0, named), 0.1, None))

    def test_only_a_sick_rank_may_leave_and_only_its_links_be_named(self) -> None:
        def complains(kind: str, links: list[tuple[int, int]], *losses: tuple[int, str],
                      error: float = 0.1, is_in_time: bool = True) -> bool:
            outcome = ended(0, *losses)
            report = {**outcome.report, "resent": [{"from": a, "to": b} for a, b in links]}
            return bool(sick_ranks.judge(kind, Wrong(2, routines=("send",)),
                                         replace(outcome, report=report), error, is_in_time))

        self.assertEqual([complains("once", [(2, 0)]), complains("once", [], is_in_time=False),
                          complains("always", [(2, 0), (2, 1)], (2, "corrupt")),
                          complains("stuck", [], (2, "stuck"))], 4 * [False])
        self.assertEqual([complains("once", []), complains("once", [(0, 2)]),
                          complains("once", [(2, 0)], error=1),
                          complains("pair", [(2, 0)], (2, "corrupt")),
                          complains("always", [(2, 0)]),
                          complains("always", [(2, 0)], (0, "corrupt"), is_in_time=False),
                          complains("stuck", [], (2, "silent"))], 7 * [True])

    def test_only_the_victim_may_be_lost_and_never_as_corrupt(self) -> None:
        for outcome in [ended(0), ended(1), ended(3, (1, "died"))]:
            self.assertEqual(false_alarms.judge(outcome, victim=1), [])
        for outcome in [ended(0, (1, "corrupt")), ended(0, (2, "died")), ended(4), ended(None)]:
            self.assertTrue(false_alarms.judge(outcome, victim=1), outcome)


class MatricesTest(unittest.TestCase):
    def test_every_matrix_is_within_the_range_of_its_precision(self) -> None:
        generator = np.random.default_rng(1)
        for kind, scaling, (decades, dtype), shape in itertools.product(
                hard_matrices.KINDS.values(), hard_matrices.SCALINGS,
                [(150, np.complex128), (18, np.complex64)], [(30, 30), (7, 1), (1, 5)]):
            plain = random_matrix(generator, *shape, is_complex=True)
            matrix = hard_matrices.scaled(generator, kind(generator, plain), scaling, decades)
            self.assertEqual(matrix.shape, shape)
            self.assertTrue(np.isfinite(matrix.astype(dtype)).all(), (kind, scaling))

    def test_scaling_spans_the_range(self) -> None:
        matrix = hard_matrices.scaled(np.random.default_rng(1), np.ones((99, 99)), "both", 150)
        self.assertTrue(matrix.min() < 1e-280 and matrix.max() > 1e280)
