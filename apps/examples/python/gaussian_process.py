"""The likelihood of a Gaussian process, for a few length scales.

The covariance exp(-|s - t| / scale) is made block by block on the ranks. This process has the
Markov property, so a recurrence gives the exact likelihood to compare with. Arguments are failures
to inject:

    python3 gaussian_process.py kill:rank=1,step=2
"""

import sys
from typing import Any

import numpy as np

import hotlu

POINTS, TRUE_SCALE = 2000, 0.5


def log_likelihood(s: hotlu.Session, t: Any, y: Any, scale: float) -> float:
    def covariance(rows: range, cols: range) -> Any:
        return np.exp(-np.abs(np.subtract.outer(t[rows], t[cols])) / scale)

    factors = s.cho_factor(s.from_function(covariance, (len(t), len(t))))
    _, logdet = factors.slogdet()
    return float(-(y @ factors.solve(y) + logdet + len(t) * np.log(2 * np.pi)) / 2)


def exact_log_likelihood(t: Any, y: Any, scale: float) -> float:
    memory = np.exp(-np.diff(t, prepend=-np.inf) / scale)
    variance = 1 - memory ** 2
    surprise = y - memory * np.roll(y, 1)
    return float(-np.sum(surprise ** 2 / variance + np.log(2 * np.pi * variance)) / 2)


def main() -> int:
    random = np.random.default_rng(1)
    t = np.cumsum(random.uniform(0.01, 0.1, POINTS))
    y = random.standard_normal(POINTS)
    for i, memory in enumerate(np.exp(-np.diff(t) / TRUE_SCALE), 1):
        y[i] = memory * y[i - 1] + np.sqrt(1 - memory ** 2) * y[i]

    worst = 0.0
    with hotlu.Session(grid=(1, 2), fail=sys.argv[1:]) as s:
        ranks = len(s.pids)
        for scale in (0.125, 0.25, 0.5, 1, 2):
            found = log_likelihood(s, t, y, scale)
            worst = max(worst, abs(found - exact_log_likelihood(t, y, scale)))
            print(f"scale {scale:5}: log-likelihood {found:.3f}")
        print(f"failures survived: {ranks - len(s.pids)}")
    print(f"largest error: {worst:.1e}")
    return 0 if worst < 1e-8 else 1


if __name__ == "__main__":
    sys.exit(main())
