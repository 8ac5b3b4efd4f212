"""The moment generating function that the engine inverts."""

from fractions import Fraction

from neardist._types import Array, Context, Precise
from neardist.errors import InputError
from neardist.moments.gamma_product import GammaProduct
from neardist.moments.precise import raw_moments


class Transform:
    """M(s) = exp K(s) of a `GammaProduct`, analytic but on the real axis right of its pole.

    Attributes:
        pole: The first singularity, which sets how fast the upper tail falls.
        pole_order: M(s) grows like ``(pole - s)^-pole_order``.
        half_df: M(s) falls like ``|s|^-half_df``, so the cdf starts like ``x^half_df``.
        sharpness: No part of the law is narrower than a Gamma law of this shape.
        least_scale: Far below this x, the cdf is a pure power.
    """

    def __init__(self, product: GammaProduct) -> None:
        self._product = product
        self._double = double = product._double
        if not (double.half_df > 0 and double.pole_order > 0):
            raise InputError(
                f"{product!r} belongs to no distribution: its degrees of freedom "
                f"({2 * double.half_df:g}) and the order of its first pole "
                f"({double.pole_order:g}) must both be positive."
            )
        self.exact_pole: Fraction = double.exact_pole
        self.pole, self.pole_order = double.pole, double.pole_order
        self.half_df, self.least_scale = double.half_df, double.least_scale
        self.sharpness = max(double.half_df, double.pole_order) + 1

    def slope(self, s: float, y: float) -> tuple[float, float]:
        """K' and, roughly, K'' at the real point s = pole - y."""
        return self._double.slope(y)

    def along(self, c: float, y: float, steps: Array) -> tuple[float, Array, Array | float]:
        """K(c + steps) as a constant plus an array, for c = pole - y; and the factor by which
        cancellation has magnified the rounding error of each value of M."""
        return *self._double.along(c, y, steps), 1.0

    def cf(self, t: Array) -> Array:
        """M(i t)."""
        return self._double.cf(t)

    def precise(self, ctx: Context, s: Precise) -> Precise:
        """M(s), to the context's precision."""
        return self._product._precise.value(ctx, s)

    def moments(self, ctx: Context, count: int) -> list[Precise]:
        """The moments of order 0 to `count`."""
        return raw_moments(self._product._precise.cumulants(ctx, count))
