"""The pdf and cdf of a mixture of GNIG laws in SymPy (Coelho 2004; Marques and Coelho 2015).

The GIG part is a signed mixture of Gamma(k, rate_j) laws, whose weights A_jk are its partial
fractions; let B_jk = A_jk + A_j,k+1 + .... Adding a Gamma(r, rate) variable to each gives

    pdf(x) = (rate x)^r sum exp(-rate_j x) A_jk rate_j T_jk,
    cdf(x) = (rate x)^r [1F1(r; r + 1; -rate x) / Gamma(r + 1) - sum exp(-rate_j x) B_jk T_jk],
    T_jk   = (rate_j x)^(k - 1) 1F1(r; r + k; (rate_j - rate) x) / Gamma(r + k).

The mixture takes these at the shapes r + l. The A_jk do not depend on the rate, so they stay small
fractions, and nothing is special about a rate that equals one of the GIG part.

Importing this module imports SymPy, so callers do it only when asked.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import sympy

from neardist._progress import tracked
from neardist._types import Symbolic
from neardist.errors import InputError

_SHORT = 100  # denominators of exponents. SymPy takes exact roots, and never ends a large one


class Pole(NamedTuple):
    """One rate of the GIG part, and its A_j1, A_j2, ...."""

    rate: Fraction
    coefficients: Sequence[Fraction]

    def amounts(self, kind: str) -> Sequence[Fraction]:
        """The A_jk rate_j of the pdf, or the B_jk of the cdf."""
        if kind == "pdf":
            return [self.rate * coefficient for coefficient in self.coefficients]
        return list(accumulate(reversed(self.coefficients)))[::-1]


def formula(
    kind: str,
    x: object,
    poles: Sequence[Pole],
    shape: Fraction,
    rate: Fraction,
    weights: Sequence[Fraction],
    *,
    ratio: bool,
) -> sympy.Expr:
    """The pdf or cdf of that law, or with `ratio` of the exponential of its negative."""
    if x is None:
        x = "z" if ratio else "x"
    variable = sympy.Symbol(x) if isinstance(x, str) and x.isidentifier() else x
    if not isinstance(variable, sympy.Expr):
        raise InputError(
            f"x={x!r} must be a SymPy symbol or its name. For a number, use the law's {kind}()."
        )
    at = -sympy.log(variable) if ratio else variable
    if shape:
        found = _mixture_formula(kind, at, poles, shape, rate, weights)
    else:
        found = _gig_formula(kind, at, poles)
    if not ratio:
        return found
    if kind == "pdf":
        return _product(1 / variable, found)
    return sympy.Add(1, _product(-1, found), evaluate=False) if shape else 1 - found


def _gig_formula(kind: str, x: sympy.Expr, poles: Sequence[Pole]) -> sympy.Expr:
    """At r = 0 each 1F1 is 1."""
    terms, sign = [], 1 if kind == "pdf" else -1
    for pole in poles:
        polynomial = 0
        for k, amount in enumerate(pole.amounts(kind)):
            polynomial += sympy.sympify(sign * amount * pole.rate**k / math.factorial(k)) * x**k
        terms.append(polynomial * sympy.exp(-sympy.sympify(pole.rate) * x))
    return sympy.Add(*terms, 0 if kind == "pdf" else 1)


def _mixture_formula(
    kind: str,
    x: sympy.Expr,
    poles: Sequence[Pole],
    shape: Fraction,
    rate: Fraction,
    weights: Sequence[Fraction],
) -> sympy.Expr:
    """All its numbers are exact, but for a long exponent r, which no cancellation magnifies."""
    r, own = sympy.sympify(shape), sympy.sympify(rate)
    terms = []
    for extra, weight in enumerate(tracked(weights, "Writing the formula")):
        if weight:
            body = _one_gnig(kind, x, poles, r + extra, own)
            terms.append(_product(sympy.sympify(weight), _power(own * x, extra), body))
    if shape.denominator > _SHORT:
        r = sympy.Float(r, 60 + shape.denominator.bit_length() // 3)
    return _product(_power(own * x, r), sympy.Add(*terms, evaluate=False))


def _one_gnig(
    kind: str, x: sympy.Expr, poles: Sequence[Pole], r: sympy.Expr, rate: sympy.Expr
) -> sympy.Expr:
    """What (rate x)^r multiplies."""
    parts = []
    for pole in poles:
        own = sympy.sympify(pole.rate)
        terms = [
            amount * (own * x) ** (k - 1) * _kummer(r, r + k, (own - rate) * x) / sympy.gamma(r + k)
            for k, amount in enumerate(pole.amounts(kind), start=1)
        ]
        parts.append(sympy.exp(-own * x) * sympy.Add(*terms))
    if kind == "cdf":
        return _kummer(r, r + 1, -rate * x) / sympy.gamma(r + 1) - sympy.Add(*parts)
    return sympy.Add(*parts) if poles else sympy.exp(-rate * x) / (x * sympy.gamma(r))


def _kummer(a: Symbolic, b: Symbolic, z: Symbolic) -> sympy.Expr:
    return sympy.S.One if z == 0 else sympy.hyper([a], [b], z)


def _power(base: Symbolic, exponent: Symbolic) -> sympy.Expr:
    """Left to itself, SymPy would multiply the powers of a long rate out."""
    if exponent in (0, 1):
        return base**exponent
    return sympy.Pow(base, exponent, evaluate=False)


def _product(*factors: Symbolic) -> sympy.Expr:
    return sympy.Mul(*(factor for factor in factors if factor != 1), evaluate=False)
