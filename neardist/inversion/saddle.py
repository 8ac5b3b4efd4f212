"""Where to integrate: the panels of x, and the saddle point that serves each.

A tail is the integral of exp(K(s) - s x) / s along a contour that crosses the real axis between 0
and the first pole (upper tail) or left of 0 (lower tail). Through the saddle point of that
integrand nothing cancels, so the error is small relative to the tail, however far out.

K does not depend on x, and a contour stays good for x within 1.5 local standard deviations. So the
x axis is cut into *panels* of equal width in log x, from the mean outwards, each with one contour.
The panels are fixed by the law alone: no value depends on which others were asked for before.
"""

import math
from typing import NamedTuple

from neardist.errors import AccuracyError, InputError
from .mgf import Transform


class Saddle(NamedTuple):
    """A crossing point c, its distance y from the pole, and the integrand's width there."""

    c: float
    y: float
    width: float

    @property
    def bend(self) -> float:
        """Of the hyperbola s = c + width (i sinh u + bend (cosh u - 1)).

        Near the pole only exp(-s x) makes the terms fall, so the path must turn right. Far from it
        they fall like a Gaussian, which is smoothest along a steep path.
        """
        distance = self.y / self.width
        return 0.55 if distance < 2.5 else 0.4 if distance < 7 else 0.28


class Panels:
    """Panel k holds the x with ``k <= log(x / mean) / width < k + 1``: upper tails for k >= 0."""

    def __init__(self, transform: Transform) -> None:
        self.transform = transform
        self.mean, variance = transform.slope(0.0, transform.pole)
        if not (self.mean > 0 and variance > 0):
            raise InputError(
                f"These moments belong to no distribution on the positive numbers: the mean is "
                f"{self.mean:.6g} and the variance about {variance:.2g}."
            )
        # The Gamma law with the same two moments gives first guesses.
        self.shape, self.rate = self.mean**2 / variance, self.mean / variance
        self.width = min(0.7, 3 / math.sqrt(transform.sharpness))
        # Outside this range the leading asymptotic term is exact to double precision.
        self.least = 1e-30 * transform.least_scale
        self.most = 1e25 * max(self.mean, transform.sharpness / transform.pole)

    def saddle(self, x: float, upper: bool) -> Saddle:
        """Solve K'(s) - 1/s = x, to a fraction of the saddle's width.

        Newton's method runs in u = log(s / y) for the upper tail and u = log(-s) for the lower,
        where the logarithm of the equation is monotone and becomes linear at both ends.

        A weak pole hardly repels the saddle, and the contour would graze it. The integrand is then
        treated as if it had one more factor 1/y, which keeps the pole a full width away.
        """
        pole = self.transform.pole
        u, low, high = self._first_guess(x, upper), -math.inf, math.inf
        repulsion = 0
        for _ in range(200):
            odds = math.exp(u)
            s, y = (pole * odds / (1 + odds), pole / (1 + odds)) if upper else (-odds, pole + odds)
            first, second = self.transform.slope(s, y)
            if not (first > 0 and second > 0):
                break
            first, second = first + repulsion / y, second + repulsion / y**2
            width = 1 / math.sqrt(second + 1 / s**2)
            if abs(first - 1 / s - x) * width < 0.2:
                if width <= 1.01 * y or repulsion:
                    return Saddle(s, y, width)
                repulsion, low, high = 1, -math.inf, math.inf
                continue
            if upper:
                excess = math.log(first / (x + 1 / s))
                rise = (second / first + 1 / (s * (s * x + 1))) * s * y / pole
            else:
                excess = math.log(x / (first - 1 / s))
                rise = -s / (width**2 * (first - 1 / s))
            low, high = (low, u) if excess > 0 else (u, high)
            u -= max(-4.0, min(4.0, excess / rise))
            if not low < u < high:
                u = (low + high) / 2
        raise no_saddle(x)

    def _first_guess(self, x: float, upper: bool) -> float:
        """The saddle of the Gamma law: x s^2 - (x rate - shape - 1) s - rate = 0."""
        middle = (self.rate - (self.shape + 1) / x) / 2
        larger = abs(middle) + math.sqrt(middle**2 + self.rate / x)
        size = larger if (middle > 0) == upper else self.rate / x / larger
        if not upper:
            return math.log(size)
        pole = self.transform.pole
        y = max(pole - size, min(self.transform.pole_order / x, pole / 2))
        return math.log(min(size, pole) / y)


def no_saddle(x: float) -> AccuracyError:
    return AccuracyError(
        f"No saddle point was found for x = {x:.6g}. Check that these moments belong to a "
        "distribution: a quotient of two GammaProducts need not."
    )
