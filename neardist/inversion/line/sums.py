"""The kernel of a sum of independent variables, or of a `GammaProduct` of any kind.

Terms of one sign that are all balanced make a law on a half line, which `Inverter` serves down to
its very end. Anything else is A - B. A mixture plus a variable is the mixture of the sums.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from neardist._checks import whole_number
from neardist.errors import InputError
from neardist.inversion.affine import shifted
from neardist.inversion.combination import Combination, Location
from neardist.inversion.inverter import Inverter
from neardist.inversion.kernel import Kernel
from neardist.inversion.mgf import Transform
from neardist.inversion.weighted_sum import WeightedSum
from neardist.moments.gamma_product import GammaProduct, product_of, table_of
from .inverter import LineInverter
from .quantiles import LineSearched
from .transforms import Summed, Unbalanced

_MOST = 1000  # components of a sum of mixtures: each is inverted on its own


class LineMixture(LineSearched, WeightedSum):
    """A mixture of laws on the whole line."""


def combination_of(product: GammaProduct) -> Combination:
    """The factors with b > 0 and the powers make one variable; those with b < 0, minus another."""
    total = Combination(())
    for sign, side in zip((Fraction(1), Fraction(-1)), table_of(product).sides, strict=True):
        if side.imbalance < 0:
            raise InputError(
                f"{product!r} belongs to no distribution that can be inverted: among the factors "
                f"with b {'>' if sign > 0 else '<'} 0, the denominators outweigh the numerators. "
                "To subtract a variable, change the sign of its b, not of its k."
            )
        if side.imbalance:
            part = Unbalanced(product_of(side))
            total = total.plus(Combination(((sign, part),), part.location * sign))
        elif side.sites:
            total = total.plus(Combination(((sign, Transform(product_of(side))),)))
    return total


def kernel_of_sum(terms: Sequence[tuple[Fraction, Kernel]], shift: Location) -> Kernel:
    """That of `shift` plus the sum of ``factor * X``. Several X must all have combinations."""
    factor, first = terms[0]
    if len(terms) == 1 and (factor > 0 or first.support[0] > -math.inf):
        return shifted(first, factor, shift)
    totals = [Combination((), shift)]
    for factor, kernel in terms:
        parts = [part.mapped(factor, Location()) for part in kernel.combinations() or ()]
        whole_number("the number of components of the sum", len(totals) * len(parts), 1, _MOST)
        totals = [total.plus(part) for total in totals for part in parts]
    return combined(totals)


def combined(combinations: Sequence[Combination]) -> Kernel:
    """The kernel of a variable that is each of these with its weight."""
    if len(combinations) == 1:
        kernel, factor, shift = _standardized(combinations[0])
        return kernel if factor == 1 and shift == Location() else shifted(kernel, factor, shift)
    first = combinations[0]
    if _is_on_a_half_line(first):  # then all are, and they share their end
        sign = Fraction(1 if first.terms[0][0] > 0 else -1)
        positive = [part.mapped(sign, first.location * -sign) for part in combinations]
        mixture = WeightedSum([(part.weight, combined([part])) for part in positive])
        return shifted(mixture, sign, first.location)
    return LineMixture([(part.weight, combined([part])) for part in combinations])


def _is_on_a_half_line(combination: Combination) -> bool:
    signs = {factor > 0 for factor, _ in combination.terms}
    return len(signs) == 1 and not any(part.imbalance for _, part in combination.terms)


def _standardized(combination: Combination) -> tuple[Kernel, Fraction, Location]:
    """A kernel in the unit of the first term, and the factor and shift that give the variable."""
    first = combination.terms[0][0]
    if _is_on_a_half_line(combination):
        terms = [(factor / first, part) for factor, part in combination.terms]
        return Inverter(_sum(terms)), first, combination.location
    added = [(factor / abs(first), part) for factor, part in combination.terms if factor > 0]
    taken = [(-factor / abs(first), part) for factor, part in combination.terms if factor < 0]
    kernel = LineInverter(_sum(added) if added else None, _sum(taken) if taken else None)
    return kernel, abs(first), combination.location


def _sum(terms: Sequence[tuple[Fraction, Transform]]) -> Transform:
    return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else Summed(terms)
