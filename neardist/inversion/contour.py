"""The trapezoid rule on a hyperbola through the saddle point, in double precision.

With s = c + width (i sinh u + bend (cosh u - 1)), the integrand falls doubly exponentially in u
and is analytic in a strip, so the error of the rule is squared when its step is halved. Every other
node gives the rule at twice the step; their difference, squared, is the estimate of the error.
"""

import math
from functools import lru_cache

import numpy as np

from neardist._types import Array
from .saddle import Panels

STEP = 0.07  # passes the check at the first try on nearly every contour
AGREEMENT = 2e-8  # between the two rules, relative to the size of the terms
_NEGLIGIBLE = 1e-17  # the last term, relative to the same
_CANCELLATION = 3000  # the most that the terms may exceed their sum, where they are least noisy
_PROBES = (-0.5, 0.1, 0.5)  # where a panel is checked, in widths from its centre


class Contour:
    """The nodes of one panel, checked across the whole of it."""

    def __init__(self, panels: Panels, index: int) -> None:
        self._centre = centre = panels.mean * math.exp((index + 0.5) * panels.width)
        self._c, y, width = saddle = panels.saddle(centre, upper=index >= 0)
        shifts = np.array([[-centre * math.expm1(probe * panels.width)] for probe in _PROBES])
        # Terms fall like a Gaussian at first, and in the end like exp(-s x).
        step, reach = STEP, math.acosh(10 + 72 / (saddle.bend * min(y / width, width * centre)))
        for _ in range(6):
            shape, slope, parity = nodes(saddle.bend, step, int(reach / step) + 2)
            self._steps = steps = width * shape
            constant, exponents, loss = panels.transform.along(self._c, y, steps)
            peak = float(exponents[0].real)
            density = np.exp(exponents - peak - steps * centre) * slope
            tail = density / (steps + self._c if index >= 0 else -self._c - steps)
            self._weights = np.array([tail, density])
            terms = self._weights[:, None] * np.exp(shifts * steps)  # by row, probe and node
            moduli = np.abs(terms) * loss
            sizes = moduli.sum(axis=2)
            if not (moduli[..., -1] < _NEGLIGIBLE * sizes).all():
                reach += 0.7
            elif not (np.abs(terms.real @ parity) < AGREEMENT * sizes).all():
                step /= 2
            else:
                self._constant = constant + peak + math.log(width)
                most = cancellation(panels.transform.sharpness)
                self._floors = [max(row) / most for row in sizes.tolist()]
                return
        self._steps, self._weights = np.zeros(1), np.zeros((2, 1))  # no value will pass
        self._constant, self._floors = 0, [1, 1]

    def __call__(self, x: float) -> tuple[float, float, float]:
        """A log scale, and the tail and density over its exponential; NaN for one in doubt."""
        tail, density = self._weights.dot(np.exp(self._steps * (self._centre - x))).real.tolist()
        tail = tail if abs(tail) > self._floors[0] else math.nan
        density = density if abs(density) > self._floors[1] else math.nan
        return self._constant - self._c * x, tail, density


def cancellation(sharpness: float) -> float:
    """The most that the terms may exceed their sum. Those of a sharp law are noisier."""
    return max(100, _CANCELLATION / math.sqrt(sharpness))


@lru_cache(maxsize=512)
def nodes(bend: float, step: float, count: int) -> tuple[Array, Array, Array]:
    """For u = 0, step, ...: the hyperbola, the rule's weights ds / (pi i), and (-1)^j."""
    u = step * np.arange(count)
    shape = 1j * np.sinh(u) + 2 * bend * np.sinh(u / 2) ** 2
    slope = (np.cosh(u) - 1j * bend * np.sinh(u)) * (step / math.pi)
    slope[0] /= 2
    return shape, slope, (-1.0) ** np.arange(count)
