"""The two branches of Box's F: functions of a ratio w = G_a / G_b of Gamma variables.

log(1 + w) is minus the log of a Beta(b, a) variable, so the exact engine gives their tails.
"""

import math
from abc import abstractmethod
from fractions import Fraction

from neardist._precision import precise
from neardist._types import Context, Precise
from neardist.inversion.change_of_variable import ChangeOfVariable, Ops, constant, log_share
from neardist.inversion.kernel import Kernel
from neardist.inversion.trapezoid import trapezoid
from .distribution import Distribution, kernel_of
from .exact import beta_product


class ScaledF(Distribution):
    """The first branch."""

    def __init__(self, a: Fraction, b: Fraction, scale: Fraction) -> None:
        self._a, self._b, self._scale = a, b, scale

    def _make_kernel(self) -> Kernel:
        return _Ratio(self._a, self._b, self._scale)

    def __repr__(self) -> str:
        degrees = f"{float(2 * self._a):g} and {float(2 * self._b):.6g}"
        return f"<Box's F with {degrees} degrees of freedom>"


class ScaledBeta(ScaledF):
    """The second branch, which ends at `scale`."""

    def _make_kernel(self) -> Kernel:
        return _Share(self._a, self._b, self._scale)


class _OfGammaRatio(ChangeOfVariable):
    """The law of ``scale * g(w)``."""

    def __init__(self, a: Fraction, b: Fraction, scale: Fraction) -> None:
        self._a, self._b, self._scale = a, b, scale
        self._base = kernel_of(beta_product([(b, a)]))

    @abstractmethod
    def _of_ratio(self, w: Precise) -> Precise:
        """g(w)."""

    @abstractmethod
    def _saddle(self, ctx: Context, a: Precise, b: Precise, z: Precise) -> Precise:
        """The saddle point of w^a (1 + w)^-(a + b) exp(z g(w)) that is a/b at z = 0."""

    def precise_cf(self, ctx: Context, t: Precise) -> Precise:
        """A confluent hypergeometric function, at parameters too large for mpmath's series.

        The defining integral is taken along the ray in w through the saddle point.
        """
        if ctx.re(t) < 0:
            return ctx.conj(self.precise_cf(ctx, -ctx.conj(t)))
        tolerance = +ctx.eps
        with ctx.extraprec(20 + math.ceil(self._a + self._b).bit_length()):
            a, b = precise(ctx, self._a), precise(ctx, self._b)
            z = ctx.j * t * precise(ctx, self._scale)
            saddle = self._saddle(ctx, a, b, z)
            centre = ctx.mpc(ctx.log(abs(saddle)), min(abs(ctx.arg(saddle)), ctx.pi / 2))
            width, norm = ctx.sqrt(1 / (a + 1) + 1 / (b + 1)), ctx.log(ctx.beta(a, b))

            def term(u: Precise) -> Precise:
                stretch = ctx.exp(-u - 1)  # to the left the integrand falls only like w^a
                w = ctx.exp(log_w := centre + width * (u - stretch))
                exponent = a * log_w - (a + b) * ctx.log(1 + w) + z * self._of_ratio(w) - norm
                return ctx.exp(exponent) * width * (1 + stretch) if exponent.real > -1e9 else 0

            return trapezoid(ctx, term, tolerance, "The characteristic function of Box's F")


class _Ratio(_OfGammaRatio):
    """The law of ``scale * w``: a multiple of F(2a, 2b)."""

    def _to_base(self, ops: Ops, x: Precise) -> Precise:
        return ops.log1p(x / constant(ops, self._scale))

    def _from_base(self, ops: Ops, b: Precise) -> Precise:
        return constant(ops, self._scale) * ops.expm1(b)

    def _log_stretch(self, ops: Ops, x: Precise) -> Precise:
        return -ops.log(constant(ops, self._scale) + x)

    def _of_ratio(self, w: Precise) -> Precise:
        return w

    def _saddle(self, ctx: Context, a: Precise, b: Precise, z: Precise) -> Precise:
        return 2 * a / (b - z) / (1 + ctx.sqrt(1 - 4 * a * z / (b - z) ** 2))

    def moment(self, ctx: Context, order: int) -> Precise:
        if order >= self._b:
            return ctx.inf
        ratios = ((self._a + j) / (self._b - 1 - j) for j in range(order))
        return precise(ctx, self._scale**order * math.prod(ratios))


class _Share(_OfGammaRatio):
    """The law of ``scale * w / (1 + w)``: a multiple of Beta(a, b)."""

    def __init__(self, a: Fraction, b: Fraction, scale: Fraction) -> None:
        super().__init__(a, b, scale)
        self.support = 0.0, float(scale)

    def _to_base(self, ops: Ops, x: Precise) -> Precise:
        return -log_share(ops, x, self._scale, left=True)

    def _from_base(self, ops: Ops, b: Precise) -> Precise:
        return -constant(ops, self._scale) * ops.expm1(-b)

    def _log_stretch(self, ops: Ops, x: Precise) -> Precise:
        return self._to_base(ops, x) - ops.log(constant(ops, self._scale))

    def _density_beyond(self, ctx: Context) -> Precise:
        """At the upper end, where the density is a power of the distance from it."""
        if self._b == 1:
            return precise(ctx, self._a / self._scale)
        return ctx.inf if self._b < 1 else ctx.zero

    def times(self, factor: Fraction) -> Kernel:
        return _Share(self._a, self._b, self._scale * factor)

    def _of_ratio(self, w: Precise) -> Precise:
        return w / (1 + w)

    def _saddle(self, ctx: Context, a: Precise, b: Precise, z: Precise) -> Precise:
        return 2 * a / (b - a - z + (a + b - z) * ctx.sqrt(1 + 4 * a * z / (a + b - z) ** 2))

    def moment(self, ctx: Context, order: int) -> Precise:
        ratios = ((self._a + j) / (self._a + self._b + j) for j in range(order))
        return precise(ctx, self._scale**order * math.prod(ratios))
