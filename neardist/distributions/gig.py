"""Sums of independent Gamma variables: GIG, GNIG, and mixtures over the last one's shape."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from neardist import _limits
from neardist._checks import positive_fraction, whole_number
from neardist._text import listing
from neardist._types import Exact
from neardist.errors import AccuracyError, InputError
from neardist.inversion.finite_sums import FiniteSums, SummedInverter, partial_fractions
from neardist.inversion.kernel import Kernel, Kind
from neardist.inversion.mgf import MixedTransform, Transform
from neardist.moments.gamma_product import GammaProduct, literal
from .distribution import Distribution
from .exact import ExactDistribution

if TYPE_CHECKING:
    import sympy


class GammaSum(Distribution):
    """A GIG variable plus a mixture of Gamma(shape + j, rate) variables, j = 0, 1, ....

    Double precision inverts the moment generating function, like any exact law. With ``dps=`` the
    closed finite sums are used, or the contour where those would need thousands of digits.
    """

    def __init__(
        self,
        gig: Mapping[Fraction, int],
        shape: Fraction = Fraction(0),
        rate: Fraction = Fraction(1),
        weights: Sequence[Fraction] = (Fraction(1),),
    ) -> None:
        self._gig, self._shape, self._rate = dict(sorted(gig.items())), shape, rate
        self._weights = tuple(weights)

    @property
    def shapes(self) -> tuple[int, ...]:
        """The whole-number shapes, one for each of `rates`."""
        return tuple(self._gig.values())

    @property
    def rates(self) -> tuple[Fraction, ...]:
        """Their distinct rates, in increasing order."""
        return tuple(self._gig)

    def _gamma_part(self, extra: int = 0) -> GammaProduct:
        return GammaProduct(powers=[*self._gig.items(), (self._rate, self._shape + extra)])

    def _transform(self) -> Transform:
        return Transform(self._gamma_part())

    def _make_kernel(self) -> Kernel:
        sums = FiniteSums(self._gig, self._shape, self._rate, self._weights)
        return SummedInverter(self._transform(), sums)

    def _formula(self, kind: Kind, x: "sympy.Symbol | None") -> "sympy.Expr":
        from neardist.moments.symbolic import gig_formula

        if self._shape:
            raise InputError(f"Only a GIG law has an elementary {kind}, and this is not one.")
        whole_number("the total shape of a formula", sum(self.shapes), 1, _limits.FORMULA_TERMS)
        return gig_formula(list(self._gig), partial_fractions(list(self._gig.items())), kind, x)


class GIG(GammaSum, ExactDistribution):
    """The Generalized Integer Gamma law (Coelho 1998): a sum of independent Gamma variables.

    Args:
        shapes: Positive whole numbers.
        rates: Positive numbers, one per shape. They may repeat.

    Examples:
        >>> GIG([1, 1], [1, 2]).cdf_formula()
        1 - 2*exp(-x) + exp(-2*x)
    """

    def __init__(self, shapes: Iterable[int], rates: Iterable[Exact]) -> None:
        GammaSum.__init__(self, _by_rate(shapes, rates))
        if not self._gig:
            raise InputError("shapes is empty: a GIG law needs at least one Gamma variable.")
        ExactDistribution.__init__(self, self._gamma_part())
        self._limit_rate = None

    def pdf_formula(self, x: "sympy.Symbol | None" = None) -> "sympy.Expr":
        """The density, as a finite SymPy sum with exact coefficients."""
        return self._formula("pdf", x)

    def cdf_formula(self, x: "sympy.Symbol | None" = None) -> "sympy.Expr":
        """The distribution function, as a finite SymPy sum with exact coefficients."""
        return self._formula("cdf", x)

    def scaled(self, factor: Exact) -> "GIG":
        c = positive_fraction("factor", factor)
        return GIG(self.shapes, [rate / c for rate in self.rates])

    def __repr__(self) -> str:
        return f"GIG({_typed(self.shapes)}, {_typed(self.rates)})"


class GNIG(GammaSum, ExactDistribution):
    """The Generalized Near-Integer Gamma law (Coelho 2004): a GIG plus one more Gamma variable.

    Args:
        shapes: Positive whole numbers; there may be none.
        rates: Positive numbers, one per shape.
        shape: The last variable's shape, any positive number.
        rate: Its rate: above, below or equal to the others.

    Examples:
        >>> round(GNIG([2], [3], 0.5, 1).mean(), 12)
        1.166666666667
    """

    def __init__(
        self, shapes: Iterable[int], rates: Iterable[Exact], shape: Exact, rate: Exact
    ) -> None:
        last = positive_fraction("shape", shape), positive_fraction("rate", rate)
        GammaSum.__init__(self, _by_rate(shapes, rates), *last)
        ExactDistribution.__init__(self, self._gamma_part())
        self._limit_rate = None

    @property
    def shape(self) -> Fraction:
        """The shape that need not be a whole number."""
        return self._shape

    @property
    def rate(self) -> Fraction:
        """Its rate."""
        return self._rate

    def scaled(self, factor: Exact) -> "GNIG":
        c = positive_fraction("factor", factor)
        return GNIG(self.shapes, [rate / c for rate in self.rates], self._shape, self._rate / c)

    def __repr__(self) -> str:
        last = f"{literal(self._shape)!r}, {literal(self._rate)!r}"
        return f"GNIG({_typed(self.shapes)}, {_typed(self.rates)}, {last})"


class GammaMixture(GammaSum):
    """A mixture of GNIG laws that differ only in the last shape, with weights that sum to 1.

    Weights may be negative. Where that makes a far tail or the density negative, asking for it
    raises `AccuracyError`.
    """

    @property
    def shape(self) -> Fraction:
        """The shape of the first Gamma variable of the mixture."""
        return self._shape

    @property
    def rate(self) -> float:
        """The rate of all Gamma variables of the mixture."""
        return float(self._rate)

    @property
    def weights(self) -> tuple[float, ...]:
        """The weights of the shapes ``shape + j``, rounded to floats."""
        return tuple(map(float, self._weights))

    def _transform(self) -> Transform:
        used = [j for j, weight in enumerate(self._weights) if weight]
        if len(used) == 1:
            return Transform(self._gamma_part(used[0]))
        weights = self._weights[used[0] : used[-1] + 1]
        return MixedTransform(self._gamma_part(used[0]), self._rate, weights)

    def _negative(self, kind: Kind, x: float) -> AccuracyError:
        return AccuracyError(
            f"This approximation has negative weights, which make its {kind} negative at "
            f"x = {x:.6g}: it is meaningless there. Use the exact distribution."
        )

    def __repr__(self) -> str:
        weights = listing(f"{weight:.4g}" for weight in self.weights)
        return f"<mixture of Gamma({self._shape} + j, rate {self.rate:.6g}), weights {weights}>"


def _by_rate(shapes: Iterable[int], rates: Iterable[Exact]) -> Counter[Fraction]:
    if not (np.iterable(shapes) and np.iterable(rates)) or isinstance(rates, str):
        raise InputError(f"shapes={shapes!r} and rates={rates!r} must be lists.")
    shapes, rates = list(shapes), list(rates)
    if len(shapes) != len(rates):
        raise InputError(f"There are {len(shapes)} shapes but {len(rates)} rates.")
    totals: Counter[Fraction] = Counter()
    for shape, rate in zip(shapes, rates, strict=True):
        count = whole_number("a shape in shapes", shape, 1, _limits.OBSERVATIONS)
        totals[positive_fraction("a rate in rates", rate)] += count
    return totals


def _typed(numbers: Iterable[int | Fraction]) -> str:
    return f"[{listing(repr(literal(number)) for number in numbers)}]"
