"""`near_exact`: from an exact law and a user's wishes to a near-exact one."""

import numbers
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial

from neardist import _limits
from neardist._checks import positive_fraction, probability, rows_of, whole_number
from neardist._text import listing
from neardist._types import Exact
from neardist.distributions.delta import delta, least_delta
from neardist.distributions.exact import ExactDistribution, checked_exact, logbetas
from neardist.errors import AccuracyError, InputError
from neardist.moments.gamma_product import GammaProduct
from neardist.moments.split import Split, split
from .law import NearExact
from .search import RULES, best_fits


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
            matches one more moment; ``"tuned-shape"``, which also moves r to where Delta is
            least; or a number, on the scale W = X / ``dist.scale``. Where no positive rate is
            tuned, equation (9) is used; where that has no usable root, the rate that matches the
            mean. The result's `notes` then say so.
        remainder: The Logbetas ``(a, b)`` to approximate, on the scale W. What they leave must be
            a GIG law. By default, the split whose estimated Delta is least.
        tolerance: In place of `moments`: match as few as bring Delta below this.

    Examples:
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

    def build(count: int) -> NearExact:
        shortlist = best_fits(product, gig, rest, count, rule, movable=remainder is None)
        build_one = partial(NearExact, dist.scale)
        laws = [build_one(f.gig, f.shape, f.rate, f.weights(), notes=f.notes) for f in shortlist]
        return laws[least_delta(dist, laws)[0] if len(laws) > 1 else 0]

    return build(count) if bound is None else _within(dist, build, bound)


def _checked_rate(rate: Exact) -> str | Fraction:
    if isinstance(rate, str) and rate[:1].isalpha():
        if rate not in RULES[1:]:
            raise InputError(
                f"rate={rate!r} is unknown: give {listing(map(repr, RULES[1:]))} or a number."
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


def _simple(value: object) -> object:
    """The fraction that a float such as ``5 / 6`` was meant to be."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational):
        exact = positive_fraction("a parameter in remainder", value)
        simple = exact.limit_denominator(10**5)
        return simple if abs(simple - exact) < 1e-15 * exact else exact
    return value


def _within(
    dist: ExactDistribution, build: Callable[[int], NearExact], tolerance: float
) -> NearExact:
    """Double the number of moments until Delta is small enough, then bisect."""
    tried: dict[int, tuple[float, NearExact]] = {}

    def suffices(count: int) -> bool:
        law = build(count)
        tried[count] = (delta(dist, law), law)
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
