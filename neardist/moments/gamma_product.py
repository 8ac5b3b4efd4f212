"""`GammaProduct`: a moment generating function that is a product of Gamma ratios."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from neardist import _limits
from neardist._checks import (
    fraction,
    positive_fraction,
    real_array,
    rows_of,
    unwrapped,
    whole_number,
)
from neardist._precision import elementwise, to_digits
from neardist._text import listing
from neardist._types import Context, Exact, Precise, Values
from neardist.errors import InputError
from neardist.moments.double import DoubleMGF
from neardist.moments.precise import PreciseMGF, raw_moments

if TYPE_CHECKING:
    import sympy

_MOST = 10**18  # the largest power of a factor


class GammaFactor(NamedTuple):
    """``(Gamma(a - b s) b^(b s) / Gamma(a))^k``."""

    a: Fraction
    b: Fraction
    k: int


class PowerFactor(NamedTuple):
    """``(1 - s/rate)^-shape  ((rate - s)/e)^(slope s)``.

    With slope 0 this belongs to a Gamma variable. A specified covariance matrix gives a slope.
    """

    rate: Fraction
    shape: Fraction
    slope: Fraction


class GammaProduct:
    """M(s) = E exp(s T), as a product of Gamma factors and power factors.

        M(s) = prod (Gamma(a - b s) b^(b s) / Gamma(a))^k
             * prod (1 - s/rate)^-shape ((rate - s)/e)^(slope s)

    The constants ``b^(b s)`` put the least value of T at 0, as it is for -2 log LR. A product is
    immutable and its parameters are exact fractions. ``*`` adds independent variables, ``/``
    takes one out, ``**`` adds copies; equal factors cancel.

    Args:
        gammas: Triples ``(a, b, k)`` with a > 0, b > 0 and k a whole number of either sign.
        powers: Pairs ``(rate, shape)`` or triples ``(rate, shape, slope)`` with rate > 0.

    Examples:
        Minus the log of a Beta(2, 1/2) variable, and three independent copies of it:

        >>> one = GammaProduct([(2, 1, 1), ("5/2", 1, -1)])
        >>> one**3
        GammaProduct([(2, 1, 3), ('5/2', 1, -3)])
        >>> (one**3).df, one**3 / one == one * one, round(one.mgf(-1), 12)
        (3, True, 0.8)
    """

    # Each a and b is held as an integer over the common denominator `_unit`, because arithmetic
    # on Fraction objects would cost more than a p-value does.
    _unit: int
    _gammas: dict[tuple[int, int], int]
    _powers: tuple[PowerFactor, ...]

    def __init__(
        self,
        gammas: Iterable[tuple[Exact, Exact, int]] = (),
        powers: Iterable[tuple[Exact, ...]] = (),
    ) -> None:
        factors = [
            (
                positive_fraction("a", a),
                positive_fraction("b", b),
                whole_number("k", k, -_MOST, _MOST),
            )
            for a, b, k in rows_of("gammas", gammas, "(a, b, k)", 3)
        ]
        unit = math.lcm(*(x.denominator for a, b, _ in factors for x in (a, b)))
        counts: dict[tuple[int, int], int] = defaultdict(int)
        for a, b, k in factors:
            counts[int(a * unit), int(b * unit)] += k
        checked = [
            PowerFactor(
                positive_fraction("rate", rate),
                fraction("shape", shape),
                fraction("slope", slope[0] if slope else 0),
            )
            for rate, shape, *slope in rows_of("powers", powers, "(rate, shape, slope)", 2, 3)
        ]
        self._fill(unit, counts, checked)

    @classmethod
    def _of(
        cls, unit: int, gammas: Mapping[tuple[int, int], int], powers: Iterable[PowerFactor] = ()
    ) -> Self:
        """Build, unchecked, from ``{(a * unit, b * unit): k}``."""
        self = cls.__new__(cls)
        self._fill(unit, gammas, powers)
        return self

    def _fill(
        self, unit: int, gammas: Mapping[tuple[int, int], int], powers: Iterable[PowerFactor]
    ) -> None:
        by_rate: dict[Fraction, PowerFactor] = {}
        for factor in powers:
            if (same := by_rate.get(factor.rate)) is not None:
                factor = PowerFactor(
                    same.rate, same.shape + factor.shape, same.slope + factor.slope
                )
            by_rate[factor.rate] = factor
        self._unit = unit
        self._gammas = {key: k for key, k in gammas.items() if k}
        self._powers = tuple(sorted(f for f in by_rate.values() if f.shape or f.slope))

    @cached_property
    def _factors(self) -> tuple[GammaFactor, ...]:
        ordered = sorted(self._gammas.items(), key=lambda item: item[0][::-1])
        unit = self._unit
        return tuple(GammaFactor(Fraction(a, unit), Fraction(b, unit), k) for (a, b), k in ordered)

    @property
    def gammas(self) -> tuple[GammaFactor, ...]:
        """The Gamma factors ``(a, b, k)``, ordered by b and then a."""
        return self._factors

    @property
    def powers(self) -> tuple[PowerFactor, ...]:
        """The power factors ``(rate, shape, slope)``, ordered by rate."""
        return self._powers

    @property
    def df(self) -> int | Fraction:
        """Degrees of freedom: M(s) falls like ``|s|^(-df/2)``, as for a chi-square variable."""
        total = sum(k * (self._unit - 2 * a) for (a, _), k in self._gammas.items())
        df = Fraction(total, self._unit) + 2 * sum(factor.shape for factor in self._powers)
        return df.numerator if df.denominator == 1 else df

    def __mul__(self, other: "GammaProduct") -> "GammaProduct":
        if not isinstance(other, GammaProduct):
            return NotImplemented
        unit = math.lcm(self._unit, other._unit)
        counts: dict[tuple[int, int], int] = defaultdict(int)
        for product in (self, other):
            widen = unit // product._unit
            for (a, b), k in product._gammas.items():
                counts[a * widen, b * widen] += k
        return self._of(unit, counts, self._powers + other._powers)

    def __truediv__(self, other: "GammaProduct") -> "GammaProduct":
        return self * other**-1 if isinstance(other, GammaProduct) else NotImplemented

    def __pow__(self, copies: int) -> "GammaProduct":
        n = whole_number("the exponent", copies, -_MOST, _MOST)
        return self._of(
            self._unit,
            {key: n * k for key, k in self._gammas.items()},
            [PowerFactor(rate, n * shape, n * slope) for rate, shape, slope in self._powers],
        )

    def scaled(self, factor: Exact) -> "GammaProduct":
        """The product of ``factor * T``, for a positive factor."""
        c = positive_fraction("factor", factor)
        return self._of(
            self._unit * c.denominator,
            {(a * c.denominator, b * c.numerator): k for (a, b), k in self._gammas.items()},
            [PowerFactor(rate / c, shape, slope * c) for rate, shape, slope in self._powers],
        )

    def _common_scale(self) -> Fraction:
        """The greatest common divisor of the factors' b, or 1 if there are none."""
        return Fraction(math.gcd(*(b for _, b in self._gammas)) or self._unit, self._unit)

    def mgf(self, s: Any, *, dps: int | None = None) -> Values:
        """E exp(s T) at real s left of the first pole. With T = -2 log LR, E LR^h is M(-h/2)."""
        values = elementwise(self._mgf, "s", s, 17 if dps is None else dps)
        return values if dps is not None else unwrapped(np.asarray(values, dtype=float))

    def _mgf(self, ctx: Context, s: Precise, digits: int) -> Precise:
        pole = self._double.exact_pole
        if not -ctx.inf < s * pole.denominator < pole.numerator:
            raise InputError(f"s={ctx.nstr(s)} must be finite and below the first pole, {pole}.")
        return self._precise.value(ctx, s)

    def cf(self, t: Any, *, dps: int | None = None) -> Values:
        """The characteristic function E exp(i t T)."""
        if dps is None:
            return unwrapped(self._double.cf(real_array("t", t)))
        return elementwise(lambda ctx, t, _: self._precise.cf(ctx, t), "t", t, dps)

    def cumulant(self, order: int, *, dps: int | None = None) -> Values:
        """The cumulant of T: its mean for order 1, its variance for order 2."""
        order = whole_number("order", order, 1, 4 * _limits.MOMENTS)
        return to_digits(lambda ctx: self._precise.cumulants(ctx, order)[-1], dps)

    def moment(self, order: int, *, dps: int | None = None) -> Values:
        """E T^order."""
        order = whole_number("order", order, 0, 4 * _limits.MOMENTS)
        return to_digits(lambda ctx: raw_moments(self._precise.cumulants(ctx, order))[-1], dps)

    def formula(self, s: "sympy.Expr | None" = None) -> "sympy.Expr":
        """M(s) as a SymPy expression; put ``I * t`` for s to get the characteristic function."""
        from neardist.moments.symbolic import mgf_formula

        return mgf_formula(
            [(a, 0, 1, b, k) for a, b, k in self.gammas], self.powers, s, self._common_scale()
        )

    def _repr_latex_(self) -> str | None:
        if len(self._gammas) > 40:
            return None
        import sympy

        return f"$M(s) = {sympy.latex(self.formula())}$"

    @cached_property
    def _double(self) -> DoubleMGF:
        return DoubleMGF(self._unit, self._gammas, self._powers)

    @cached_property
    def _precise(self) -> PreciseMGF:
        return PreciseMGF(self._unit, self._gammas, self._powers)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A GammaProduct is immutable: {name} cannot be set.")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GammaProduct):
            return NotImplemented
        return (self.gammas, self.powers) == (other.gammas, other.powers)

    def __hash__(self) -> int:
        return hash((self.gammas, self.powers))

    def __getstate__(self) -> dict[str, Any]:
        return {"_unit": self._unit, "_gammas": self._gammas, "_powers": self._powers}

    def __repr__(self) -> str:
        gammas, powers = (
            listing(tuple(map(literal, factor)) for factor in factors)
            for factors in (self.gammas, self.powers)
        )
        return f"GammaProduct([{gammas}]{f', [{powers}]' if powers else ''})"


def literal(number: Any) -> int | float | str:
    """The shortest way to type a fraction: 2, '5/2', or a float where it would be long."""
    if number.denominator == 1:
        return int(number)
    return str(number) if number.denominator < 10**9 else float(number)
