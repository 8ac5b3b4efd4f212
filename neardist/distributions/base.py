"""`Distribution`: the methods that every law has, and their behaviour at the edges."""

import math
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

import numpy as np

from neardist import _limits
from neardist._checks import generator, positive_fraction, real_array, unwrapped, whole_number
from neardist._precision import elementwise, precise, to_digits
from neardist._types import Array, Context, Exact, Precise, Seed, Values
from neardist.errors import AccuracyError, InputError

Kind = Literal["cdf", "sf", "pdf"]


class Point(NamedTuple):
    """Both tails and the density at one point, each to full relative precision."""

    cdf: Precise
    sf: Precise
    pdf: Precise


class Distribution(ABC):
    """A continuous law on the positive numbers, with the methods of a frozen SciPy law.

    The methods broadcast over arrays and return floats with a small *relative* error in both
    tails. With ``dps=`` they return ``mpmath.mpf`` numbers right to that many digits; arguments may
    then be strings or fractions too, and a float counts with its exact binary value. A value that
    cannot be reached raises `AccuracyError`. Distributions are immutable and pickle.
    """

    def pdf(self, x: Any, *, dps: int | None = None) -> Values:
        """The density."""
        return self._evaluate("pdf", x, dps, log=False)

    def logpdf(self, x: Any, *, dps: int | None = None) -> Values:
        """The natural log of the density."""
        return self._evaluate("pdf", x, dps, log=True)

    def cdf(self, x: Any, *, dps: int | None = None) -> Values:
        """P(X <= x)."""
        return self._evaluate("cdf", x, dps, log=False)

    def logcdf(self, x: Any, *, dps: int | None = None) -> Values:
        """The natural log of P(X <= x), finite where `cdf` underflows."""
        return self._evaluate("cdf", x, dps, log=True)

    def sf(self, x: Any, *, dps: int | None = None) -> Values:
        """P(X > x): the p-value of a statistic x."""
        return self._evaluate("sf", x, dps, log=False)

    def logsf(self, x: Any, *, dps: int | None = None) -> Values:
        """The natural log of P(X > x), finite where `sf` underflows."""
        return self._evaluate("sf", x, dps, log=True)

    def ppf(self, q: Any, *, dps: int | None = None) -> Values:
        """The x with ``cdf(x) = q``."""
        return self._invert(q, dps, upper=False)

    def isf(self, q: Any, *, dps: int | None = None) -> Values:
        """The x with ``sf(x) = q``: the critical value of a test at level q."""
        return self._invert(q, dps, upper=True)

    def median(self, *, dps: int | None = None) -> Values:
        """The median."""
        return self.ppf(0.5, dps=dps)

    def interval(self, confidence: Any) -> tuple[Values, Values]:
        """The ends of the interval with this probability and equal tails, as floats."""
        tail = (1 - _probabilities("confidence", confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    def rvs(self, size: Any = None, random_state: Seed = None, *, rng: Seed = None) -> Values:
        """Random values, by inversion. `random_state` is SciPy's older name for `rng`."""
        shape = () if size is None else np.atleast_1d(size)
        counts = [whole_number("size", n, 0, _limits.REPLICATES) for n in shape]
        whole_number("size", math.prod(counts), 0, _limits.REPLICATES)
        uniform = generator(random_state if rng is None else rng).random(counts)
        return self.ppf(np.maximum(uniform, 2.0**-54))

    def moment(self, order: int, *, dps: int | None = None) -> Values:
        """E X^order."""
        order = whole_number("order", order, 0, 4 * _limits.MOMENTS)
        return to_digits(lambda ctx: self._moment(ctx, order), dps)

    def mean(self, *, dps: int | None = None) -> Values:
        """The mean."""
        return self.moment(1, dps=dps)

    def var(self, *, dps: int | None = None) -> Values:
        """The variance."""
        return to_digits(self._variance, dps)

    def std(self, *, dps: int | None = None) -> Values:
        """The standard deviation."""
        return to_digits(lambda ctx: ctx.sqrt(self._variance(ctx)), dps)

    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return 0.0, math.inf

    def cf(self, t: Any, *, dps: int | None = None) -> Values:
        """The characteristic function E exp(i t X), as complex numbers."""
        if dps is None:
            return unwrapped(self._cf(real_array("t", t)))
        return elementwise(lambda ctx, t, _: self._cf_or_limit(ctx, t), "t", t, dps)

    def scaled(self, factor: Exact) -> "Distribution":
        """The law of ``factor * X``, for a positive factor. ``*`` and ``/`` do the same."""
        from neardist.distributions.transformed import Scaled

        return Scaled(self, positive_fraction("factor", factor))

    def exp_negative(self) -> "Distribution":
        """The law of exp(-X): of a likelihood ratio, where X is minus its log."""
        from neardist.distributions.transformed import ExpNegative

        return ExpNegative(self)

    def __mul__(self, factor: Exact) -> "Distribution":
        return self.scaled(factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Exact) -> "Distribution":
        return self.scaled(1 / positive_fraction("divisor", divisor))

    # What a law supplies. Here x lies inside the support, or for the density at a finite end of it.

    def _log(self, kind: Kind, x: float) -> float:
        """The log of a tail or of the density."""
        return float(self._logs(kind, np.array([x]))[0])

    @abstractmethod
    def _logs(self, kind: Kind, x: Array) -> Array:
        """`_log` on a vector."""

    @abstractmethod
    def _quantile(self, log_q: float, upper: bool) -> float:
        """Where the upper or lower tail has this log, which is at most log(1/2)."""

    @abstractmethod
    def _quantiles(self, log_q: Array, upper: bool) -> Array:
        """`_quantile` on a vector."""

    @abstractmethod
    def _point(self, ctx: Context, x: Precise, digits: int) -> Point:
        """The tails and the density to `digits` digits. A signed law may give negative ones."""

    @abstractmethod
    def _precise_quantile(self, ctx: Context, q: Precise, upper: bool, digits: int) -> Precise:
        """Where the upper or lower tail is q, which is at most 1/2."""

    @abstractmethod
    def _moment(self, ctx: Context, order: int) -> Precise:
        """E X^order, to the context's precision."""

    @abstractmethod
    def _precise_cf(self, ctx: Context, t: Precise) -> Precise:
        """The characteristic function at finite t with Im t >= 0, to the context's precision."""

    def _cf(self, t: Array) -> Array:
        return np.asarray(self.cf(t, dps=17), dtype=complex)

    def _precise_end(self, ctx: Context) -> Precise:
        """The upper end of the support."""
        return precise(ctx, self.support()[1])

    def _negative(self, kind: Kind, x: float) -> AccuracyError:
        """The error for a tail or density that comes out below zero."""
        return AccuracyError(
            f"The {kind} at x = {x:.6g} came out negative, so {self!r} is not a probability law."
        )

    # The edges, once for all laws.

    def _evaluate(self, kind: Kind, x: Any, dps: int | None, log: bool) -> Values:
        if dps is not None:
            return elementwise(
                lambda ctx, x, digits: self._precise(ctx, kind, x, digits, log), "x", x, dps
            )
        end = self.support()[1]
        if isinstance(x, float | int) and 0 < x < end and x < 1e308:
            value = self._log(kind, float(x))
            return value if log else float(np.exp(value)) if -708 < value < 709 else _exp(value)
        points = real_array("x", x)
        below, above = _OUTSIDE[kind]
        logs = np.where(points <= 0, below, np.where(points >= end, above, np.nan))
        inside = (points > 0) & (points < end)
        if kind == "pdf":
            inside |= (points == 0) | ((points == end) & (end < math.inf))
        logs[inside] = self._logs(kind, points[inside])
        return unwrapped(logs) if log else _exp(logs)

    def _precise(self, ctx: Context, kind: Kind, x: Precise, digits: int, log: bool) -> Precise:
        if ctx.isnan(x):
            return x
        end = self._precise_end(ctx)
        if not (0 < x < end or (kind == "pdf" and x in (0, end) and ctx.isfinite(x))):
            outside = ctx.mpf(_OUTSIDE[kind][x > 0])
            return outside if log else ctx.exp(outside)
        point = self._point(ctx, x, digits)
        value = getattr(point, kind)
        if value < 0:
            raise self._negative(kind, float(x))
        if kind == "pdf" or value < 0.5:
            return ctx.log(value) if log else value
        other = point.sf if kind == "cdf" else point.cdf
        if other < 0 and (log or other < -(ctx.mpf(10) ** -(digits + 4))):
            raise self._negative("sf" if kind == "cdf" else "cdf", float(x))
        return ctx.log1p(-other) if log else value

    def _invert(self, q: Any, dps: int | None, upper: bool) -> Values:
        """Always solve for the smaller tail; 1 - q is exact for q above 1/2."""
        if dps is not None:
            return elementwise(
                lambda ctx, q, digits: self._precise_inverse(ctx, q, upper, digits), "q", q, dps
            )
        if isinstance(q, float) and 0 < q < 1:
            return self._quantile(math.log(min(q, 1 - q)), upper == (q <= 0.5))
        levels = _probabilities("q", q)
        smaller, is_upper = np.minimum(levels, 1 - levels), (levels <= 0.5) == upper
        x = np.where(smaller == 0, np.where(is_upper, *self.support()[::-1]), np.nan)
        for side in (False, True):
            chosen = (smaller > 0) & (is_upper == side)
            x[chosen] = self._quantiles(np.log(smaller[chosen]), side)
        return unwrapped(x)

    def _precise_inverse(self, ctx: Context, q: Precise, upper: bool, digits: int) -> Precise:
        if ctx.isnan(q):
            return q
        if not 0 <= q <= 1:
            raise InputError(f"q={ctx.nstr(q)} must be a probability, from 0 to 1.")
        if q > 0.5:
            q, upper = 1 - q, not upper
        if q == 0:
            return self._precise_end(ctx) if upper else precise(ctx, self.support()[0])
        return self._precise_quantile(ctx, q, upper, digits)

    def _variance(self, ctx: Context) -> Precise:
        with ctx.extradps(40):
            second = self._moment(ctx, 2)
            variance = second if ctx.isinf(second) else second - self._moment(ctx, 1) ** 2
        if variance < 0:
            raise AccuracyError(f"The variance is negative, so {self!r} is not a probability law.")
        return variance

    def _cf_or_limit(self, ctx: Context, t: Precise) -> Precise:
        if ctx.isinf(t) or ctx.isnan(t):
            return ctx.mpc(0 if ctx.isinf(t) else t)
        return ctx.mpc(self._precise_cf(ctx, t) if t else 1)


# The log of each function below and above the support.
_OUTSIDE = {"cdf": (-math.inf, 0.0), "sf": (0.0, -math.inf), "pdf": (-math.inf, -math.inf)}


def _exp(logs: Array | float) -> Values:
    with np.errstate(over="ignore", under="ignore"):
        return unwrapped(np.asarray(np.exp(logs)))


def _probabilities(name: str, value: Any) -> Array:
    levels = real_array(name, value)
    wrong = levels[(levels < 0) | (levels > 1)]
    if wrong.size:
        raise InputError(f"{name}={wrong[0]:g} must be a probability, from 0 to 1.")
    return levels
