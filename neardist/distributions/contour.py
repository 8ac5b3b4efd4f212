"""The trapezoid rule on a hyperbola through the saddle point, in double precision.

With s = c + width (i sinh u + BEND (cosh u - 1)), the integrand falls doubly exponentially in u
and is analytic in a strip, so the error of the rule is squared when its step is halved. Every other
node gives the rule at twice the step; their difference, squared, is the estimate of the error.
"""

import math
from functools import cache

import numpy as np

from neardist._types import Array
from neardist.distributions.saddle import BEND, Panels

STEP = 0.07  # passes the check at the first try on nearly every contour
_AGREEMENT = 2e-8  # between the two rules, relative to the size of the terms
_NEGLIGIBLE = 1e-17  # the last term, relative to the same
_CANCELLATION = 300  # the most that the terms may exceed their sum
_PROBES = np.array([-0.5, -0.2, 0.2, 0.5])  # where a panel is checked, in widths from its centre


class Contour:
    """The nodes of one panel, checked across the whole of it."""

    def __init__(self, panels: Panels, index: int) -> None:
        self._centre = centre = panels.mean * math.exp((index + 0.5) * panels.width)
        self._c, y, width = panels.saddle(centre, upper=index >= 0)
        shifts = -centre * np.expm1(_PROBES * panels.width)
        # Terms fall like a Gaussian far from the pole, but only exponentially near it.
        step, reach = STEP, math.acosh(11 + 125 * width / y)
        self._floors = (math.inf, math.inf)
        for _ in range(6):
            shape, slope, parity = _nodes(step, int(reach / step) + 2)
            self._steps = steps = width * shape
            self._constant, exponents, loss = panels.transform.along(self._c, y, steps)
            density = np.exp(exponents - steps * centre) * (width * slope)
            self._weights = np.array([density / (steps + self._c), density])
            if index < 0:
                self._weights[0] *= -1
            waves = np.exp(steps[:, None] * shifts)
            moduli, envelope = np.abs(self._weights) * loss, np.abs(waves)
            sizes = moduli @ envelope
            if not (moduli[:, -1:] * envelope[-1] / sizes).max() < _NEGLIGIBLE:
                reach += 0.7
            elif not np.abs(((self._weights * parity) @ waves).real / sizes).max() < _AGREEMENT:
                step /= 2
            else:
                tail_size, density_size = sizes.max(axis=1).tolist()
                self._floors = (tail_size / _CANCELLATION, density_size / _CANCELLATION)
                return

    def __call__(self, x: float) -> tuple[float, float, float]:
        """A log scale, and the tail and density over its exponential; NaN for one in doubt."""
        tail, density = self._weights.dot(np.exp(self._steps * (self._centre - x))).real.tolist()
        return (
            self._constant - self._c * x,
            tail if abs(tail) > self._floors[0] else math.nan,
            density if abs(density) > self._floors[1] else math.nan,
        )


@cache
def _nodes(step: float, count: int) -> tuple[Array, Array, Array]:
    """For u = 0, step, ...: the hyperbola, the rule's weights ds / (pi i), and (-1)^j."""
    u = step * np.arange(count)
    shape = 1j * np.sinh(u) + 2 * BEND * np.sinh(u / 2) ** 2
    slope = (np.cosh(u) - 1j * BEND * np.sinh(u)) * (step / math.pi)
    slope[0] /= 2
    return shape, slope, (-1.0) ** np.arange(count)
