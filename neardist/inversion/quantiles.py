"""Quantiles of a law on the positive numbers, from its tails and density."""

import math
import sys
from abc import abstractmethod

import numpy as np

from neardist._progress import tracked
from neardist._types import Array, Context, Precise
from neardist.errors import AccuracyError
from .interpolation import FEW, interpolated
from .kernel import Kernel

_SMALLEST = sys.float_info.min
# A quantile's relative error is that of the tail's log, some 1e-15 of it, over the elasticity.
# Below this elasticity per unit of that log, it would pass 1e-11.
FLAT = 5e-4
_MOST_SPARE = 400  # digits spent on a flat cdf


class Searched(Kernel):
    """A kernel whose quantiles are found by search."""

    @abstractmethod
    def first_guess(self, log_q: float, upper: bool) -> float:
        """A positive number near the quantile."""

    @abstractmethod
    def tail_and_elasticity(self, x: float, upper: bool) -> tuple[float, float]:
        """The log of a tail, or minus infinity if it is negative; and x pdf / tail."""

    def quantile(self, log_q: float, upper: bool) -> float:
        x, elasticity = self._search(log_q, upper)
        return math.nan if elasticity < FLAT * -log_q and x >= _SMALLEST else x

    def _search(self, log_q: float, upper: bool) -> tuple[float, float]:
        """The quantile, and the elasticity there.

        Newton's method on the log of the tail, which is nearly linear in x far out in the upper
        tail and in log x in the lower. With a tiny shape even a small upper tail lies where the cdf
        is a power of x, so a flat one takes the cdf's step. A step that leaves the bracket becomes
        a bisection.
        """
        x = first = self.first_guess(log_q, upper)
        low, high = 0.0, math.inf
        for _ in range(200):
            log_tail, elasticity = self.tail_and_elasticity(x, upper)
            excess = log_tail - log_q
            if (excess > 0) == upper:
                low = x
            else:
                high = x
            if abs(excess) < 1e-14 * -log_q and elasticity < FLAT * -log_q:
                return x, elasticity
            step = excess / elasticity if elasticity > 0 else math.nan
            new = x * (1 + step) if upper else x * math.exp(min(-step, 700))
            if upper and 0 < elasticity < 1 and -math.inf < log_tail < 0:
                by_cdf = x * math.exp(min(_step_of_cdf(log_tail, log_q, elasticity), 700))
                new = max(new, by_cdf)
            if abs(step) < 1e-15 or (abs(excess) < 3e-8 and abs(step) < 1e-7):
                return new, elasticity
            if high <= low * (1 + 4e-16):  # a signed tail crosses zero between two doubles
                return low if upper else high, elasticity if log_tail > -math.inf else math.inf
            if 0 <= new < _SMALLEST and (elasticity < 1 or not upper):
                if x < 1e-200:  # exact: the cdf is a power of x here
                    return new, math.inf
                new = _SMALLEST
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
        _, steepness = self._search(float(log_q.max()), upper)
        tolerance = 1e-10 / max(1, steepness if steepness < math.inf else 1)
        return polished(self, np.exp(interpolated(log_quantile, -log_q, tolerance)), log_q, upper)

    def precise_quantile(self, ctx: Context, q: Precise, upper: bool, digits: int) -> Precise:
        """The same search in log x, with as many more digits as the cdf is flat."""
        x = ctx.mpf(max(self._search(float(ctx.log(q)), upper)[0], _SMALLEST))
        low, high, spare, last = ctx.zero, ctx.inf, 3, ctx.inf
        most = most_spare(ctx, q, digits)
        for _ in range(200):
            with ctx.extradps(spare):
                point = self.point(ctx, x, digits + spare)
                tail = point.sf if upper else point.cdf
                excess, elasticity = ctx.log(tail / q), x * point.pdf / tail
                needed = 2 - int(ctx.log10(max(abs(elasticity), ctx.eps)))
                if needed > spare and abs(excess) < ctx.mpf(10) ** (3 - spare):
                    if spare >= most:
                        break
                    spare = min(needed + 2, most)
                    continue
                step = excess / elasticity if upper else -excess / elasticity
                if abs(step) < ctx.mpf(10) ** -(digits + 1):
                    return x * ctx.exp(step)
                low, high = (x, high) if step > 0 else (low, x)
                if abs(step) > last / 2 and low > 0 and high < ctx.inf:
                    step = ctx.log(low * high / x**2) / 2
                elif abs(step) > last / 2:  # creeping along a plateau, with no bracket yet
                    step = ctx.sign(step) * 2 * last
                x, last = x * ctx.exp(step), abs(step)
                if not low < x < high:
                    x = ctx.sqrt(low * high)
        raise too_flat(ctx, q, digits)


def polished(kernel: Kernel, x: Array, log_q: Array, upper: bool) -> Array:
    """Rough quantiles after one Newton step; those that are NaN are searched one by one."""
    left = np.isnan(x)
    rough = x[~left]
    log_tail = kernel.logs("sf" if upper else "cdf", rough)
    step = (log_tail - log_q[~left]) * np.exp(log_tail - kernel.logs("pdf", rough))
    x[~left] = rough + step if upper else rough - step
    levels = tracked(log_q[left].tolist(), "Quantiles")
    x[left] = [kernel.quantile(level, upper) for level in levels]
    return x


def most_spare(ctx: Context, q: Precise, digits: int) -> int:
    """A q that fills the precision was rounded to it, and has only so many digits to spare."""
    return int(ctx.dps) - digits - 3 if q.bc > ctx.prec - 40 else _MOST_SPARE


def too_flat(ctx: Context, q: Precise, digits: int) -> AccuracyError:
    return AccuracyError(
        f"The cdf is so flat at the probability {ctx.nstr(q)} that {digits} digits of its "
        "quantile cannot be found. Try a smaller dps, or a probability a little to either side."
    )


def _step_of_cdf(log_sf: float, log_q: float, elasticity: float) -> float:
    """Newton's step in log x on log cdf, from the upper tail, its target and its elasticity."""
    sf, cdf = math.exp(max(log_sf, -700)), -math.expm1(log_sf)
    change = sf * -math.expm1(min(log_q - log_sf, 700)) / cdf  # of the cdf, relatively
    return math.log1p(max(change, -1 + 1e-16)) * cdf / sf / elasticity
