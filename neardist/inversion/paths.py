"""The paths of the contour integral at high precision, and the step of the trapezoid rule on each.

A `Hyperbola` through the saddle point serves every law, with about 4.5 nodes a digit. A `Parabola`
needs a third of them. It keeps away from the singularities, at the price of terms that cancel, and
guard digits are cheaper than nodes (Weideman and Trefethen 2007).

The parabolas s = c + Y (1 - (r - i t)^2), for real t, share the focus c + Y. Let H(r) be the log of
the largest term on one of them, over that at the saddle c. The rule with step h on the parabola r
errs by about exp(H(q) - 2 pi |r - q| / h), for any q on either side that is short of the first
pole. So a table of H in double precision gives the best r and h. The pole of 1/s at 0 is no
obstacle: its share of the error is known in closed form, and is taken out.
"""

import math
from typing import NamedTuple

import numpy as np

from neardist._types import Context, Precise
from .contour import STEP
from .mgf import Transform
from .saddle import Saddle

_LINES = np.linspace(-1, 1, 19)  # the parabolas that are tried, from the innermost to the outermost
_HEIGHTS = np.array([0, 0.1, 0.2, 0.35, 0.55, 0.8, 1.2, 2, 3])  # of t, over its expected reach
_NODES_PER_DIGIT = 4  # a parabola that needs more is no better than the hyperbola


class Hyperbola(NamedTuple):
    """s = c + width (i sinh u + bend (cosh u - 1)), up to u = `reach` at most."""

    c: Precise
    width: Precise
    bend: float
    step: float
    reach: float
    cancelled: float = 0  # digits

    def node(self, ctx: Context, j: int) -> tuple[Precise, Precise]:
        """s, and ds / (i du)."""
        growth, width = ctx.exp(j * ctx.mpf(self.step)), ctx.convert(self.width)
        cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
        s = ctx.convert(self.c) + width * ctx.mpc(self.bend * (cosh - 1), sinh)
        return s, width * ctx.mpc(cosh, -self.bend * sinh)

    def residues(self, ctx: Context, stride: int) -> tuple[Precise, Precise]:
        """What the pole at 0 adds to minus the sum, for the cdf, and to the sum, for the sf."""
        return (ctx.one, ctx.zero) if self.c > 0 else (ctx.zero, ctx.one)


class Parabola(NamedTuple):
    """s = c + focus (1 - (r - i t)^2), up to t = `reach` at most."""

    c: Precise
    focus: Precise
    r: float
    step: float
    reach: float
    cancelled: float  # digits
    near_zero: bool  # whether 0 lies between the two parabolas that bound the error

    def node(self, ctx: Context, j: int) -> tuple[Precise, Precise]:
        """s, and ds / (i dt)."""
        root, focus = ctx.mpc(self.r, -j * ctx.mpf(self.step)), ctx.convert(self.focus)
        scaled = root * focus
        return ctx.convert(self.c) + focus - scaled * root, 2 * scaled

    def residues(self, ctx: Context, stride: int) -> tuple[Precise, Precise]:
        """As for `Hyperbola`, for the rule that takes every node, or every other one."""
        distance = ctx.sqrt(1 + self.c / self.focus) - self.r
        if not self.near_zero:
            return (ctx.one, ctx.zero) if distance > 0 else (ctx.zero, ctx.one)
        exponent = 2 * ctx.pi * distance / self.step / stride
        return -1 / ctx.expm1(-exponent), -1 / ctx.expm1(exponent)


Path = Hyperbola | Parabola


def hyperbola_step(digits: int) -> float:
    """The error is exponential in 1 / step, and that of double precision gives 16 digits."""
    return STEP * 16 / max(16, digits + 2)


def parabola(
    transform: Transform, saddle: Saddle, c: Precise, ends: tuple[float, float], digits: int
) -> Parabola | None:
    """The parabola with the fewest nodes for x between `ends`; None if the hyperbola has fewer.

    The rule at twice the step is to give half the digits, so that the two rules check each other.
    """
    depth, y = digits * math.log(10), saddle.y
    first, second = transform.slope(saddle.c, y)
    focus = max(y, first / second)  # the pole of the Gamma law with the same two derivatives
    decay = focus * ends[0]  # in the end the terms fall like exp(-decay t^2)
    pole = math.sqrt(1 - y / focus)
    # In units of the distance from the pole, the error is least this far from the saddle.
    extent = 2.5 * math.sqrt(depth / decay) / (1 - pole)
    logs = np.where(_LINES < 0, min(extent, 3), math.log1p(extent)) * _LINES
    r = pole + (1 - pole) * np.exp(logs)
    t = math.sqrt(depth / decay) * _HEIGHTS
    steps = focus * (1 - (r[:, None] - 1j * t) ** 2)
    with np.errstate(all="ignore"):  # what overflows is not chosen
        _, logs_of_m, loss = transform.along(saddle.c, y, steps.ravel())
        exponents = (logs_of_m.real + np.log(loss)).reshape(steps.shape)
        exponents -= exponents[len(r) // 2, 0]
        sizes = np.maximum(*(exponents - steps.real * x for x in ends))
        heights = np.nan_to_num(sizes.max(axis=1), nan=np.inf)
        # Row i, column j: the step on parabola i that the bound from parabola j allows.
        allowed = math.pi * (r - r[:, None]) / (np.maximum(heights, 0) + depth / 2)
        step = np.minimum(allowed.max(axis=1), -allowed.min(axis=1))
        counts = np.sqrt((depth + heights) / decay) / np.abs(step)
    counts[~(sizes[:, -1] < -depth) | np.isnan(counts)] = np.inf
    best = int(counts.argmin())
    if not counts[best] < _NODES_PER_DIGIT * digits:
        return None
    inner, outer = r[allowed[best].argmin()], r[allowed[best].argmax()]
    near_zero = bool(inner < math.sqrt(1 + saddle.c / focus) < outer)
    cancelled = max(0.0, float(heights[best])) / math.log(10)
    return Parabola(c, focus, float(r[best]), float(step[best]), 2 * t[-1], cancelled, near_zero)
