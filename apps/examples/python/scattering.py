"""Plane waves from many directions scatter off a sound-soft disc of radius 1.

The scattered wave is that of sources of density s on the rim, which cancel the incident wave u
there: the integral of G(x, y) s(y) over y is -u(x), with G = i/4 H0(k |x - y|). The matrix exists
only on the ranks, and is factored once. One adjoint solve then gives the echo at one receiver for
every direction. Arguments are failures to inject:

    python3 scattering.py kill:rank=1,step=2
"""

import sys
from typing import Any

import numpy as np
from scipy.special import hankel1

import hotlu

ELEMENTS, WAVES, K = 800, 90, 5.0
H = 2 * np.pi / ELEMENTS  # The length of an element.
RIM = H * np.arange(ELEMENTS)


def influence(targets: range, sources: range) -> Any:
    """The trapezoidal rule, corrected on the diagonal for the logarithmic singularity of G."""
    distance = 2 * np.abs(np.sin(np.subtract.outer(RIM[targets], RIM[sources]) / 2))
    on_itself = 0.25j - (np.log(K * H / (4 * np.pi)) + np.euler_gamma) / (2 * np.pi)
    return H * np.where(distance > 0, 0.25j * hankel1(0, K * distance), on_itself)


def exact_density(angle_from_direction: Any) -> Any:
    return 2j / np.pi * sum(1j ** m * np.exp(1j * m * angle_from_direction) / hankel1(m, K)
                            for m in range(-40, 41))


def main() -> int:
    angles = np.subtract.outer(RIM, np.linspace(0, 2 * np.pi, WAVES, endpoint=False))
    incident = np.exp(1j * K * np.cos(angles))
    to_receiver = H * 0.25j * hankel1(0, K * np.abs(10 - np.exp(1j * RIM)))

    with hotlu.Session(grid=(1, 2), nb=100, fail=sys.argv[1:]) as s:
        lu = s.lu_factor(s.from_function(influence, (ELEMENTS, ELEMENTS), dtype=complex))
        density = lu.solve(-incident)
        echoes = lu.solve(to_receiver.conj(), trans="H").conj() @ -incident
        print(f"failures survived: {len(s.report['failures'])}")

    error = np.abs(density - exact_density(angles)).max()
    difference = np.abs(echoes - to_receiver @ density).max()
    print(f"error of the density, over {WAVES} waves: {error:.1e}")
    print(f"echoes by the adjoint, against those of the densities: {difference:.1e}")
    return 0 if error < 1e-4 and difference < 1e-12 else 1


if __name__ == "__main__":
    sys.exit(main())
