"""A null model within an alternative, and the one formula for the moments of their ratio.

Let A be Wishart on n degrees of freedom, with its covariance in a structure whose projection is P.
Up to a power of the covariance's determinant, E |P(A)|^h is the product, over the components
(r, d, m) and over j = 0, ..., r - 1, of

    (2/m)^(m h) Gamma((m n - j d)/2 + m h) / Gamma((m n - j d)/2).

Under the null the ratio of two nested fits is independent of the null's fit (Basu's theorem). So
E exp(s T) is the alternative's product over the null's, with h = -w s for each Wishart matrix of
weight w. A specified block of order p puts exp(p w s) (1 - 2s)^(p n/2 - p w s) in its product.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from neardist import _limits
from neardist._checks import flag, one_of, whole_number
from neardist._text import counted
from neardist.distributions.exact import ExactDistribution
from neardist.errors import InputError
from neardist.hypotheses.classical import Unstructured
from neardist.hypotheses.model import REAL_PARTS, Model, as_model
from neardist.hypotheses.structure import Component, Structure
from neardist.moments.gamma_product import GammaProduct, PowerFactor

Hypothesis = Model | Structure
_UNRESTRICTED = Model(Unstructured(), pooled=False)


class Side(NamedTuple):
    """All that the moments need of one model."""

    components: tuple[Component, ...]
    specified: int  # real variables in specified blocks
    wisharts: tuple[tuple[Any, Any], ...]  # each matrix's degrees of freedom n and weight w

    @property
    def parameters(self) -> int:
        """Those of one covariance matrix."""
        return sum(part.parameters for part in self.components)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two nested models, resolved for the data's shape.

    `weights` stand for the group sizes in the likelihood; only their sum matters to a pooled
    model. Sizes and weights are whole numbers, or SymPy expressions in a formula.
    """

    null: Model
    alternative: Model
    sizes: tuple[Any, ...]
    weights: tuple[Any, ...]
    field: str

    @property
    def p(self) -> int:
        return self.null.covariance._order()

    @property
    def df(self) -> int:
        shape = len(self.sizes), self.field
        return self.alternative._parameters(*shape) - self.null._parameters(*shape)

    @property
    def total_weight(self) -> Any:
        """The n for which exp(-T / n) is a ratio of determinants."""
        return REAL_PARTS[self.field] * sum(self.weights)

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The alternative's side and the null's."""
        alternative, null = (
            Side(
                model.covariance._components(self.field),
                model.covariance._specified * REAL_PARTS[self.field],
                tuple(
                    zip(model._residual_df(self.sizes), model._shares(self.weights), strict=True)
                ),
            )
            for model in (self.alternative, self.null)
        )
        return alternative, null

    @property
    def distribution(self) -> ExactDistribution:
        return _distribution(*self.sides, REAL_PARTS[self.field])

    def least_size(self) -> int:
        """The fewest observations, in all if the alternative is pooled and else in each group."""
        df = max(((r - 1) * d // m + 1 for r, d, m in self.sides[0].components), default=1)
        return df + self.alternative._means(len(self.sizes) if self.alternative.pooled else 1)

    def has_enough(self) -> bool:
        """Whether the alternative's fit can be non-singular. Sizes that are symbols pass."""
        if not all(isinstance(size, int) for size in self.sizes):
            return True
        return bool((sum if self.alternative.pooled else min)(self.sizes) >= self.least_size())

    def require_enough(self, labels: tuple[str, ...] | None = None, hint: str = "") -> None:
        if self.has_enough():
            return
        if self.alternative.pooled:
            have, groups = sum(self.sizes), len(self.sizes)
            place = f" in all, for {groups} groups" if groups > 1 else ""
            fault = f"there {'is' if have == 1 else 'are'} {have}"
        else:
            index = self.sizes.index(have := min(self.sizes))
            place = " in each group"
            fault = f"group {repr(labels[index]) if labels else index} has {have}"
        raise InputError(
            f"Too few observations: with {counted(self.p, 'variable')} this test needs at least "
            f"{self.least_size()}{place}, and {fault}. {hint}".rstrip()
        )


def compare_models(
    null: Hypothesis,
    alternative: Hypothesis | None,
    sizes: tuple[Any, ...],
    p: int | None,
    modified: bool,
    field: str,
) -> Comparison:
    """Check two hypotheses against each other and against the number of variables and groups."""
    one_of("field", field, REAL_PARTS)
    inner = as_model("null", null)
    outer = _UNRESTRICTED if alternative is None else as_model("alternative", alternative)
    p = inner._p or outer._p if p is None else whole_number("p", p, 1, _limits.VARIABLES)
    if p is None:
        raise InputError(f"The number of variables is not known from {null!r}: give it as p.")
    inner, outer = (model._resolved(p, len(sizes), field) for model in (inner, outer))
    weights = sizes
    if flag("modified", modified):
        weights = outer._residual_df(sizes)
    comparison = Comparison(inner, outer, sizes, weights, field)
    if reason := why_not_nested(inner, outer):
        raise InputError(
            f"The null {inner!r} is not nested in the alternative {outer!r}: {reason}."
        )
    if _same(*comparison.sides):
        advice = " There is only one group: are the groups missing?" if len(sizes) == 1 else ""
        raise InputError(
            f"The null {inner!r} and the alternative {outer!r} are the same hypothesis for "
            f"{counted(p, 'variable')}, so there is nothing to test.{advice}"
        )
    return comparison


def why_not_nested(inner: Model, outer: Model) -> str | None:
    """Why the first of two resolved models is not a special case of the second."""
    if outer.pooled and not inner.pooled:
        return "it lets the groups' covariance matrices differ, and the alternative pools them"
    if inner._means(2) > outer._means(2):
        return f"its means are {inner.mean}, and the alternative's are {outer._kind_of_mean}"
    if outer._kind_of_mean == "given" and not np.array_equal(inner.mean, outer.mean):
        return "they give different means"
    if not outer.covariance.contains(inner.covariance):
        swapped = inner.covariance.contains(outer.covariance)
        hint = " (it is the wider of the two: are they swapped?)" if swapped else ""
        return f"it allows covariance matrices that the alternative does not{hint}"
    return None


def _same(wide: Side, narrow: Side) -> bool:
    """Whether two nested models have as many parameters."""
    return wide.wisharts == narrow.wisharts and wide.parameters == narrow.parameters


def gamma_runs(alternative: Side, null: Side) -> Iterator[tuple[Any, int, int, Any, int]]:
    """The formula's Gamma factors, as runs (top, step, length, bottom, k).

    A run stands for Gamma((top - j step)/2 - bottom s)^k, for j below its length.
    """
    for sign, side in ((1, alternative), (-1, null)):
        components = Counter(side.components)
        for (n, w), matrices in Counter(side.wisharts).items():
            for (r, d, m), copies in components.items():
                yield m * n, d, r, m * w, sign * matrices * copies


def specified_factor(alternative: Side, null: Side) -> tuple[Any, Any]:
    """Twice the shape, and the slope, of the formula's power factor; its rate is 1/2."""
    twice_shape = slope = 0
    for sign, side in ((-1, alternative), (1, null)):
        if side.specified:
            twice_shape += sign * side.specified * sum(n for n, _ in side.wisharts)
            slope += sign * side.specified * sum(w for _, w in side.wisharts)
    return twice_shape, slope


@lru_cache(maxsize=16)
def _distribution(alternative: Side, null: Side, real_parts: int) -> ExactDistribution:
    """Kept, with the contours it has built, for a loop of tests on data of one shape."""
    runs = list(gamma_runs(alternative, null))
    whole_number(
        "the number of Gamma factors (variables times distinct group sizes)",
        sum(run[2] for run in runs),
        0,
        _limits.GAMMA_FACTORS,
    )
    counts: dict[tuple[int, int], int] = defaultdict(int)
    for top, step, length, bottom, k in runs:
        for twice_a in range(top, top - length * step, -step):
            counts[twice_a, 2 * bottom] += k
    twice_shape, slope = specified_factor(alternative, null)
    powers = []
    if twice_shape or slope:
        powers.append(PowerFactor(Fraction(1, 2), Fraction(twice_shape, 2), Fraction(slope)))
    scale = real_parts * math.gcd(*(w for _, w in alternative.wisharts))
    return ExactDistribution(GammaProduct._of(2, counts, powers), scale=scale)


def per_group(nobs: Any) -> tuple[Any, ...]:
    """`nobs` with one entry per group."""
    if isinstance(nobs, int | str) or not np.iterable(nobs):
        return (nobs,)
    entries = tuple(islice(nobs, _limits.GROUPS + 1))
    whole_number("the number of groups in nobs", len(entries), 1, _limits.GROUPS)
    return entries


def checked_sizes(nobs: Any) -> tuple[int, ...]:
    return tuple(whole_number("nobs", size, 1, _limits.OBSERVATIONS) for size in per_group(nobs))


def null_distribution(
    null: Hypothesis,
    alternative: Hypothesis | None = None,
    *,
    nobs: Any,
    p: int | None = None,
    modified: bool = True,
    field: str = "real",
) -> ExactDistribution:
    """The exact law of -2 log LR when the null hypothesis holds and the data are normal.

    Args:
        null: A structure or a `Model`.
        alternative: A wider one. By default nothing is restricted.
        nobs: Number of observations (not degrees of freedom); a list for groups.
        p: Number of variables, where the hypotheses leave it out.
        modified: Whether each sample size in the likelihood is replaced by its degrees of freedom
            under the alternative (Bartlett's unbiased form).
        field: ``"real"``, or ``"complex"`` for circular complex normal data.

    Examples:
        >>> from neardist import Spherical
        >>> round(null_distribution(Spherical(30), nobs=40).isf(0.05), 3)
        762.598
    """
    comparison = compare_models(null, alternative, checked_sizes(nobs), p, modified, field)
    comparison.require_enough()
    return comparison.distribution
