"""Near-exact distributions (Coelho 2004; Marques and Coelho 2015)."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from neardist import _limits
from neardist._checks import positive_fraction, probability, rows_of, whole_number
from neardist._precision import precise, rational, working_precision
from neardist._text import aligned, counted, listing
from neardist._types import Context, Exact, Precise
from neardist.distributions import matching
from neardist.distributions.delta import delta, least_delta
from neardist.distributions.exact import ExactDistribution, checked_exact, logbetas
from neardist.distributions.gig import GammaMixture
from neardist.errors import AccuracyError, InputError
from neardist.moments.gamma_product import GammaProduct, literal
from neardist.moments.precise import raw_moments
from neardist.moments.split import Split, split

if TYPE_CHECKING:
    import sympy

_MOST_DIGITS = 2000
_SPARE_DIGITS = 35  # by which the weights' rounding stays below the first unmatched moment's error


class NearExact(GammaMixture):
    """What `near_exact` returns: a GIG law, kept exactly, plus a mixture of Gamma laws.

    Its methods take and give values of the statistic X, like the exact law's. Its rates are stated,
    as in the literature, for W = X / `scale`.
    """

    def __init__(
        self,
        scale: Fraction,
        gig: Mapping[Fraction, int],
        shape: Fraction = Fraction(0),
        rate: Fraction = Fraction(1),
        weights: Sequence[Fraction] = (Fraction(1),),
        *,
        is_exact: bool = False,
        notes: tuple[str, ...] = (),
    ) -> None:
        super().__init__({own / scale: k for own, k in gig.items()}, shape, rate / scale, weights)
        self._scale, self._is_exact, self._notes = scale, is_exact, notes

    @property
    def scale(self) -> Fraction:
        """The n of W = X / n."""
        return self._scale

    @property
    def rates(self) -> tuple[Fraction, ...]:
        """The rates of the GIG part of W, in increasing order."""
        return tuple(rate * self._scale for rate in self._gig)

    @property
    def rate(self) -> float:
        """The rate of the mixture part of W. It has no meaning where `shape` is 0."""
        return float(self._rate * self._scale)

    @property
    def moments(self) -> int:
        """How many moments the weights match."""
        return len(self._weights) - 1

    @property
    def is_exact(self) -> bool:
        """Whether nothing had to be approximated."""
        return self._is_exact

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done differently from what was asked, and why."""
        return self._notes

    def scaled(self, factor: Exact) -> "NearExact":
        return NearExact(
            self._scale * positive_fraction("factor", factor),
            dict(zip(self.rates, self.shapes, strict=True)),
            self._shape,
            self._rate * self._scale,
            self._weights,
            is_exact=self._is_exact,
            notes=self._notes,
        )

    def pdf_formula(self, x: "sympy.Symbol | None" = None) -> "sympy.Expr":
        """The density of X as a finite SymPy sum, where the law is exactly a GIG."""
        return self._formula("pdf", x)

    def cdf_formula(self, x: "sympy.Symbol | None" = None) -> "sympy.Expr":
        """The cdf of X as a finite SymPy sum, where the law is exactly a GIG."""
        return self._formula("cdf", x)

    def __repr__(self) -> str:
        title = f"Near-exact law that matches {counted(self.moments, 'moment')}"
        if self._is_exact:
            title = f"Exact {'GNIG' if self._shape else 'GIG'} law: nothing is left to approximate"
        rows = [
            ("scale", f"W = X / {literal(self._scale)}"),
            ("GIG shapes", listing(self.shapes) or "none"),
            ("GIG rates", listing(map(literal, self.rates)) or "none"),
        ]
        if self._shape:
            rows += [
                ("shape", str(literal(self._shape))),
                ("rate", f"{self.rate:.12g}"),
                ("weights", listing(f"{weight:.6g}" for weight in self.weights)),
            ]
        lines = aligned(rows) + [f"Note: {note}" for note in self._notes]
        return "\n  ".join([title, *lines])


def near_exact(
    dist: ExactDistribution,
    moments: int | None = None,
    rate: Exact = "two-gamma",
    remainder: Iterable[tuple[Exact, Exact]] | None = None,
    *,
    tolerance: float | None = None,
) -> NearExact:
    """Keep most of a law exactly, as a GIG, and match the moments of the rest with a mixture.

    The remainder becomes a mixture of Gamma(r + j, rate), j = 0, ..., `moments`, where r is df/2
    less the GIG part's total shape. If there is no remainder, the result is the exact GIG law and
    its `is_exact` is true.

    Args:
        dist: An exact distribution.
        moments: How many exact moments the weights match; 4 by default.
        rate: ``"two-gamma"``, equation (9) of Marques and Coelho (2015); ``"tuned"``, which
            matches one more moment; ``"tuned-shape"``, which frees r as well and matches two
            more; or a number, on the scale W = X / ``dist.scale``. A rule without a positive
            solution gives way to the one before it, and equation (9) to the rate that matches the
            mean; the result's `notes` then say so.
        remainder: The Logbetas ``(a, b)`` to approximate, on the scale W. What they leave must be
            a GIG law. By default the split is automatic.
        tolerance: In place of `moments`: match as few as bring Delta below this.

    >>> from neardist import Spherical, delta, null_distribution
    >>> exact = null_distribution(Spherical(5), nobs=8)
    >>> delta(exact, near_exact(exact, tolerance=1e-12)) < 1e-12
    True
    """
    if moments is not None and tolerance is not None:
        raise InputError("Give moments or tolerance, not both.")
    count = whole_number("moments", 4 if moments is None else moments, 0, _limits.MOMENTS)
    bound = None if tolerance is None else probability("tolerance", tolerance)
    rule = _checked_rate(rate)
    product = checked_exact(dist).gamma_product.scaled(1 / dist.scale)
    gig, rest = split(product) if remainder is None else _named_split(product, remainder)
    if rest is None:
        return NearExact(dist.scale, gig, is_exact=True)
    if not rest.gammas and len(rest.powers) == 1:
        return NearExact(dist.scale, gig, rest.powers[0].shape, rest.powers[0].rate, is_exact=True)
    builder = _Builder(dist, gig, rest, rule)
    return builder.build(count) if bound is None else builder.within(bound)


_RULES = ("mean", "two-gamma", "tuned", "tuned-shape")


def _checked_rate(rate: Any) -> str | Fraction:
    if isinstance(rate, str) and rate[:1].isalpha():
        if rate not in _RULES[1:]:
            raise InputError(
                f"rate={rate!r} is unknown: give {listing(map(repr, _RULES[1:]))} or a number."
            )
        return rate
    return positive_fraction("rate", rate)


def _named_split(product: GammaProduct, remainder: object) -> Split:
    pairs = [tuple(map(_simple, pair)) for pair in rows_of("remainder", remainder, "(a, b)", 2)]
    rest = logbetas("remainder", pairs) if pairs else None
    kept = product / rest if rest else product
    gig, left = split(kept) if kept != GammaProduct() else ({}, None)
    if left is not None:
        raise InputError(
            f"remainder={remainder!r} does not leave a GIG law. Its Logbetas must be factors of "
            "the statistic over dist.scale; leave it out for an automatic split."
        )
    return Split(gig, rest)


def _simple(value: Any) -> Any:
    """The fraction that a float such as ``5 / 6`` was meant to be."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational):
        exact = positive_fraction("a parameter in remainder", value)
        simple = exact.limit_denominator(10**5)
        return simple if abs(simple - exact) < 1e-15 * exact else exact
    return value


class _Builder:
    """The near-exact laws of one split and one rule for the rate."""

    def __init__(
        self,
        dist: ExactDistribution,
        gig: dict[Fraction, int],
        rest: GammaProduct,
        rule: str | Fraction,
    ) -> None:
        self._dist, self._gig, self._rest, self._rule = dist, gig, rest, rule
        self._shape = Fraction(rest.df, 2)

    def build(self, count: int) -> NearExact:
        """Raise the precision until it resolves the moments that are left unmatched."""
        digits = _SPARE_DIGITS + 15 + 2 * count
        while digits <= _MOST_DIGITS:
            with working_precision(digits) as ctx:
                cumulants = self._rest._precise.cumulants(ctx, count + 4)
                moments, shape = raw_moments(cumulants), precise(ctx, self._shape)
                unmatched = max(
                    abs(
                        matching.value_at(
                            matching.difference(moments, i, shape), shape / moments[1]
                        )
                    )
                    for i in (count + 3, count + 4)
                )
                needed = _SPARE_DIGITS + count - math.floor(ctx.log10(max(unmatched, ctx.eps)))
                if needed <= digits:
                    return self._best(ctx, cumulants, moments, count)
            digits = needed + 5 if needed < digits + _SPARE_DIGITS - 10 else 2 * digits
        raise AccuracyError(
            f"Matching {count} moments would take over {_MOST_DIGITS} digits. Ask for fewer: the "
            "law is already exact for any practical purpose."
        )

    def _best(
        self, ctx: Context, cumulants: list[Precise], moments: list[Precise], count: int
    ) -> NearExact:
        rule, notes = self._rule, list[str]()
        while not (pairs := self._solutions(ctx, rule, cumulants, moments, count)):
            failed, rule = rule, _RULES[_RULES.index(str(rule)) - 1]
            instead = "the rate that matches the mean" if rule == "mean" else repr(rule)
            notes.append(f"rate={failed!r} has no usable solution here, so {instead} is used.")
        laws = [
            NearExact(
                self._dist.scale,
                self._gig,
                shape,
                rate,
                matching.mixing_weights(ctx, moments, count, shape, rate),
                notes=tuple(notes),
            )
            for shape, rate in pairs
        ]
        return laws[least_delta(self._dist, laws)[0] if len(laws) > 1 else 0]

    def _solutions(
        self,
        ctx: Context,
        rule: str | Fraction,
        cumulants: list[Precise],
        moments: list[Precise],
        count: int,
    ) -> list[tuple[Fraction, Fraction]]:
        """The pairs (shape, rate) that a rule allows."""
        shape = precise(ctx, self._shape)
        if isinstance(rule, Fraction):
            return [(self._shape, rule)]
        if rule == "tuned-shape":
            pairs = matching.tuned_pairs(ctx, moments, count, shape)
            return [(rational(r), rational(rate)) for r, rate in pairs]
        if rule == "tuned":
            rates = matching.tuned_rates(ctx, moments, count, shape)
        else:
            rates = [
                shape / moments[1] if rule == "mean" else matching.two_gamma_rate(ctx, cumulants)
            ]
        return [(self._shape, rational(rate)) for rate in rates if rate]

    def within(self, tolerance: float) -> NearExact:
        """Double the number of moments until Delta is small enough, then bisect."""
        tried: dict[int, tuple[float, NearExact]] = {}

        def suffices(count: int) -> bool:
            law = self.build(count)
            tried[count] = (delta(self._dist, law), law)
            return tried[count][0] <= tolerance

        low, high = -1, 2
        while not suffices(high):
            best = min(tried, key=lambda count: tried[count][0])
            if high == _limits.MOMENTS or high >= 4 * max(best, 4):
                raise AccuracyError(
                    f"A Delta of {tolerance:g} was asked for; with up to {high} moments the least "
                    f"found is {tried[best][0]:.2g}, at {best}. Try another rate, or the exact law."
                )
            low, high = high, min(2 * high, _limits.MOMENTS)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if suffices(middle) else (middle, high)
        return tried[high][1]
