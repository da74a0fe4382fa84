"""The judges of the campaigns on wrong arithmetic, and the matrices that they draw."""

import itertools
import math
import unittest

import numpy as np

from apps.experiments import culprits, false_alarms, hard_matrices
from apps.experiments.jobs import Event, Outcome
from apps.experiments.products import random_matrix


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
