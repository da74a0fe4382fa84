"""pandas' frames and series as operands."""

import unittest

import numpy as np
import pandas as pd
from support import ONE_RANK, Case, random

import hotlu


def frame(rows, columns):
    return pd.DataFrame(random(len(rows), len(columns)), list(rows), list(columns))


class Labels(Case):
    def assert_equal(self, ours, theirs):
        self.assertIs(type(ours), type(theirs))
        for our_axis, their_axis in zip(getattr(ours, "axes", []), getattr(theirs, "axes", [])):
            self.assertEqual(list(our_axis), list(their_axis))
        self.assert_same(np.asarray(ours), np.asarray(theirs))

    def test_a_product_is_that_of_pandas(self):
        a, b = frame("pq", "xyz"), frame("zxy", "uvwt")
        cases = {"frames": (a, b), "a series on the right": (a, b["u"]),
                 "a series on the left": (a.loc["p"], b), "two series": (a.loc["p"], b["u"]),
                 "an array on the right": (a, b.to_numpy()), "an array on the left": (random(3), b),
                 "repeats in one order": (frame("pq", "xxy"), frame("xxy", "u"))}
        for name, (left, right) in cases.items():
            with self.subTest(name):
                self.assert_equal(hotlu.matmul(left, right, **ONE_RANK), left @ right)

    def test_labels_follow_a_transpose_and_order_what_is_added(self):
        a, b, c = frame("xyz", "pq"), frame("uvw", "zxy"), frame("qp", "wuv")
        ours = hotlu.matmul(a, b, transpose_a=True, transpose_b=True, add=c, **ONE_RANK)
        self.assert_equal(ours, a.T @ b.T + c.loc[list("pq"), list("uvw")])
        ours = hotlu.matmul(a["p"], b.T, add=c.loc["q"], **ONE_RANK)
        self.assert_equal(ours, a["p"] @ b.T + c.loc["q", list("uvw")])

    def test_labels_that_do_not_match_are_refused(self):
        a, fit = frame("pq", "xyz"), frame("xyz", "u")
        for b, add in [(frame("xyw", "u"), None), (frame("xxy", "u"), None),
                       (fit, frame("pr", "u")), (fit, frame("pq", "v"))]:
            with self.assertRaisesRegex(ValueError, "not aligned"):
                hotlu.matmul(a, b, add=add)

    def test_a_solve_goes_by_position_as_in_numpy_and_warns_if_the_labels_say_otherwise(self):
        a, b = frame("pqr", "xyz"), frame("pqr", "u")["u"]
        x = np.linalg.solve(a.to_numpy(), b.to_numpy())
        self.assert_same(hotlu.solve(a, b, **ONE_RANK), x)
        with self.assertWarnsRegex(hotlu.HotluWarning, "matched by position"):
            self.assert_same(hotlu.solve(a, b.set_axis(list("rpq")), **ONE_RANK), x)


if __name__ == "__main__":
    unittest.main()
