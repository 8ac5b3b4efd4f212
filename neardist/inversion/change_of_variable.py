"""The law of a monotone function of a variable whose law is known."""

import math
from abc import abstractmethod
from fractions import Fraction

import numpy as np

from neardist._precision import precise
from neardist._types import Array, Context, Precise
from neardist.errors import AccuracyError
from .kernel import Kernel, Kind, Point

Ops = Context  # NumPy or an mpmath context, so that one formula serves both
_OTHER: dict[Kind, Kind] = {"cdf": "sf", "sf": "cdf", "pdf": "pdf"}


class ChangeOfVariable(Kernel):
    """The law of X = g(B), for a monotone g and a `base` law of B."""

    _base: Kernel
    _decreasing = False

    @abstractmethod
    def _to_base(self, ops: Ops, x: Precise) -> Precise:
        """The inverse of g."""

    @abstractmethod
    def _from_base(self, ops: Ops, b: Precise) -> Precise:
        """g."""

    @abstractmethod
    def _log_stretch(self, ops: Ops, x: Precise) -> Precise:
        """log |dB/dX|."""

    def logs(self, kind: Kind, x: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            b, stretch = self._to_base(np, x), self._log_stretch(np, x)
        logs = self._base.logs_anywhere(_OTHER[kind] if self._decreasing else kind, b)
        return logs + np.where(logs > -np.inf, stretch, 0) if kind == "pdf" else logs

    def quantile(self, log_q: float, upper: bool) -> float:
        return float(self.quantiles(np.array([log_q]), upper)[0])

    def quantiles(self, log_q: Array, upper: bool) -> Array:
        b = self._base.quantiles(log_q, upper != self._decreasing)
        with np.errstate(over="ignore", under="ignore"):
            x: Array = self._from_base(np, b)
        return x

    def point(self, ctx: Context, x: Precise, digits: int) -> Point:
        b = self._to_base(ctx, x)
        if b > self._base.precise_end(ctx) or ctx.isinf(b):
            cdf, sf, pdf = ctx.one, ctx.zero, ctx.zero
        else:
            cdf, sf, pdf = self._base.point(ctx, b, digits)
            pdf *= ctx.exp(self._log_stretch(ctx, x))
        return Point(sf, cdf, pdf) if self._decreasing else Point(cdf, sf, pdf)

    def precise_quantile(self, ctx: Context, q: Precise, upper: bool, digits: int) -> Precise:
        # An exponential turns the absolute error of B, which may be large, into a relative one.
        b = self._base.precise_quantile(ctx, q, upper != self._decreasing, digits + 10)
        return self._from_base(ctx, b)


def constant(ops: Ops, value: Fraction) -> Precise:
    """A fraction as a number that `ops` works with."""
    return float(value) if ops is np else precise(ops, value)


class Multiple(ChangeOfVariable):
    """The law of ``factor * B``."""

    def __init__(self, base: Kernel, factor: Fraction) -> None:
        self._base, self._factor = base, factor
        self.support = base.support[0] * float(factor), base.support[1] * float(factor)

    def _to_base(self, ops: Ops, x: Precise) -> Precise:
        return x / constant(ops, self._factor)

    def _from_base(self, ops: Ops, b: Precise) -> Precise:
        return b * constant(ops, self._factor)

    def _log_stretch(self, ops: Ops, x: Precise) -> Precise:
        return -ops.log(constant(ops, self._factor))

    def precise_end(self, ctx: Context) -> Precise:
        return self._from_base(ctx, self._base.precise_end(ctx))

    def moment(self, ctx: Context, order: int) -> Precise:
        return self._base.moment(ctx, order) * constant(ctx, self._factor**order)

    def precise_cf(self, ctx: Context, t: Precise) -> Precise:
        return self._base.precise_cf(ctx, self._from_base(ctx, t))

    def cf(self, t: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._base.cf(self._from_base(np, t))

    def variance(self, ctx: Context) -> Precise:
        return self._base.variance(ctx) * constant(ctx, self._factor**2)


class NegativeExponential(ChangeOfVariable):
    """The law of exp(-B), between 0 and 1."""

    _decreasing = True
    _LARGEST_T = 2000  # the power series of the cf needs 3 t terms and loses t / 2.3 digits

    def __init__(self, base: Kernel) -> None:
        self._base = base
        self.support = math.exp(-base.support[1]), math.exp(-base.support[0])

    def _to_base(self, ops: Ops, x: Precise) -> Precise:
        return -ops.log(x)

    def _from_base(self, ops: Ops, b: Precise) -> Precise:
        return ops.exp(-b)

    def _log_stretch(self, ops: Ops, x: Precise) -> Precise:
        return -ops.log(x)

    def logs(self, kind: Kind, x: Array) -> Array:
        logs = super().logs(kind, x)
        if not x.all():  # at 0 the density is that of a power of x: zero, constant or infinite
            nearer, farther = super().logs(kind, np.array([1e-300, 1e-150]))
            level = math.isclose(nearer, farther, abs_tol=1e-9)
            logs[x == 0] = nearer if level else math.copysign(math.inf, nearer - farther)
        return logs

    def moment(self, ctx: Context, order: int) -> Precise:
        """E exp(-order B): the characteristic function of B at t = i order."""
        return ctx.re(self._base.precise_cf(ctx, ctx.mpc(0, order))) if order else ctx.one

    def precise_cf(self, ctx: Context, t: Precise) -> Precise:
        size = float(abs(t))
        if size > self._LARGEST_T:
            raise AccuracyError(
                f"The characteristic function of exp(-X) was asked for at |t| = {size:g}, and is "
                f"computed up to {self._LARGEST_T}. Use that of X."
            )
        with ctx.extradps(math.ceil(size / 2.3) + 10):
            total, term, order = ctx.one, ctx.one, 0
            while order < size or abs(term) > ctx.eps * math.exp(min(size, 700)):
                order += 1
                term *= 1j * t / order
                total += term * self.moment(ctx, order)
            return total
