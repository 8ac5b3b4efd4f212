"""Quantiles of a law on the positive numbers, from its tails and density."""

import math
import sys
from abc import abstractmethod

import numpy as np

from neardist._types import Array, Context, Precise
from neardist.errors import AccuracyError
from .interpolation import FEW, interpolated
from .kernel import Kernel

_SMALLEST = sys.float_info.min


class Searched(Kernel):
    """A kernel whose quantiles are found by search."""

    @abstractmethod
    def first_guess(self, log_q: float, upper: bool) -> float:
        """A positive number near the quantile."""

    @abstractmethod
    def tail_and_elasticity(self, x: float, upper: bool) -> tuple[float, float]:
        """The log of a tail, or minus infinity if it is negative; and x pdf / tail."""

    def quantile(self, log_q: float, upper: bool) -> float:
        """Newton's method on the log of the tail, which is nearly linear in x far out in the upper
        tail and in log x in the lower. A step that leaves the bracket becomes a bisection."""
        x = first = self.first_guess(log_q, upper)
        low, high = 0.0, math.inf
        for _ in range(200):
            log_tail, elasticity = self.tail_and_elasticity(x, upper)
            excess = log_tail - log_q
            if (excess > 0) == upper:
                low = x
            else:
                high = x
            step = excess / elasticity if elasticity > 0 else math.nan
            new = x * (1 + step) if upper else x * math.exp(min(-step, 700))
            if abs(step) < 1e-15 or (abs(excess) < 3e-8 and abs(step) < 1e-7):
                return new
            if high <= low * (1 + 4e-16):  # a signed tail crosses zero between two doubles
                return low if upper else high
            if not upper and new < _SMALLEST and x < 1e-200:  # exact: the cdf is a power of x here
                return new
            if low < new < high:
                x = new
            elif low == 0:
                x = max(min(x / 4, x * (x / first)), _SMALLEST / 2)
            elif high == math.inf:
                x = 4 * x
            else:
                x = math.sqrt(low) * math.sqrt(high)
        raise AccuracyError(
            f"No x was found whose {'upper' if upper else 'lower'} tail is exp({log_q:.6g}); the "
            f"search ended at x = {x:.6g}. An approximation's tail may never get there."
        )

    def quantiles(self, log_q: Array, upper: bool) -> Array:
        """Interpolate the quantile function roughly, and finish with one Newton step."""

        def log_quantile(depth: float) -> float:
            x = self.quantile(-depth, upper)
            return math.log(x) if x > 1e-290 else math.nan

        if len(log_q) <= FEW:
            return np.array([self.quantile(level, upper) for level in log_q.tolist()])
        _, steepness = self.tail_and_elasticity(self.quantile(float(log_q.max()), upper), upper)
        tolerance = 1e-10 / max(1, steepness)
        x = np.exp(interpolated(log_quantile, -log_q, tolerance))
        left = np.isnan(x)
        rough = x[~left]
        log_tail = self.logs("sf" if upper else "cdf", rough)
        step = (log_tail - log_q[~left]) * np.exp(log_tail - self.logs("pdf", rough))
        x[~left] = rough + step if upper else rough - step
        x[left] = [self.quantile(level, upper) for level in log_q[left].tolist()]
        return x

    def precise_quantile(self, ctx: Context, q: Precise, upper: bool, digits: int) -> Precise:
        x = ctx.mpf(max(self.quantile(float(ctx.log(q)), upper), _SMALLEST))
        for _ in range(30):
            point = self.point(ctx, x, digits + 3)
            tail = point.sf if upper else point.cdf
            step = ctx.log(tail / q) * tail / (x * point.pdf)
            x *= ctx.exp(step if upper else -step)
            if abs(step) < ctx.mpf(10) ** -(digits + 1):
                return x
        raise AccuracyError(
            f"The quantile for {ctx.nstr(q)} was still moving by {ctx.nstr(step, 2)} when "
            f"{digits} digits were asked for. Try a smaller dps."
        )
