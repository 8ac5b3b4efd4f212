"""Match the moments of a remainder with a mixture of Gamma(r + j, rate) laws.

For such a mixture, mu_k rate^k / (r)_k is a polynomial in k of the mixture's degree. Its i-th
difference at 0,

    D_i(rate) = sum over k of (-1)^(i - k) C(i, k) mu_k rate^k / (r)_k,

is i! / (r)_i times the i-th binomial moment of the weights. So m moments fix the weights without a
linear system, and moment m + 1 is matched as well where D_(m+1) vanishes.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import numpy as np

from neardist._precision import precise, rational
from neardist._types import Context, Precise


def difference(moments: Sequence[Precise], i: int, shape: Precise) -> list[Precise]:
    """The coefficients of D_i as a polynomial in the rate, from the constant up."""
    coefficients, rising = [], shape / shape
    for k in range(i + 1):
        coefficients.append((-1) ** (i - k) * math.comb(i, k) * moments[k] / rising)
        rising *= shape + k
    return coefficients


def value_at(coefficients: Sequence[Precise], x: Precise) -> Precise:
    total = 0 * x
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def mixing_weights(
    ctx: Context, moments: Sequence[Precise], count: int, shape: Fraction, rate: Fraction
) -> list[Fraction]:
    """The weights that match `count` moments. They sum to 1 exactly."""
    r, at = precise(ctx, shape), precise(ctx, rate)
    binomial = [Fraction(1)] + [
        rational(value_at(difference(moments, i, r), at) * ctx.rf(r, i) / math.factorial(i))
        for i in range(1, count + 1)
    ]
    return [
        sum(
            ((-1) ** (i - j) * math.comb(i, j) * c for i, c in enumerate(binomial) if i >= j),
            Fraction(0),
        )
        for j in range(count + 1)
    ]


def two_gamma_rate(ctx: Context, cumulants: Sequence[Precise]) -> Precise | None:
    """The rate of a mixture of two Gamma laws with four given cumulants, if one is usable.

    This is equation (9) of Marques and Coelho (2015). For a trial rate, k2, k3 and k4 below are the
    cumulants of the mixing shape. It takes only two values when k2 k4 + 2 k2^3 = k3^2, which over
    rate^3 is a cubic. The paper's table uses its only real root, or the middle one of three.
    """
    c1, c2, c3, c4 = cumulants[:4]
    k2, k3, k4 = (
        np.array(k, dtype=object)
        for k in ([-c1, c2], [c1, -3 * c2, c3], [-c1, 7 * c2, -6 * c3, c4])
    )
    cubic = (np.convolve(k2, k4) - np.convolve(k3, k3))[1:] + 2 * np.convolve(
        np.convolve(k2, k2), k2
    )
    roots = real_roots(ctx, list(cubic), c1 / c2)
    middle = roots[len(roots) // 2] if roots else 0
    return middle if middle > 0 else None


def tuned_rates(
    ctx: Context, moments: Sequence[Precise], count: int, shape: Precise
) -> list[Precise]:
    """The positive rates at which moment ``count + 1`` is matched too."""
    roots = real_roots(ctx, difference(moments, count + 1, shape), shape / moments[1])
    return [root for root in roots if root > 0]


def tuned_pairs(
    ctx: Context, moments: Sequence[Precise], count: int, shape: Precise
) -> list[tuple[Precise, Precise]]:
    """Pairs (shape, rate) at which two more moments are matched.

    Each branch of roots of D_(m+1) is followed over shapes from 1/8 to 3 times the given one, and
    searched wherever D_(m+2) changes sign along it.
    """
    from scipy.optimize import brentq

    def branches(octaves: float) -> list[tuple[Precise, Precise, Precise]]:
        r = shape * ctx.mpf(2) ** octaves
        next_difference = difference(moments, count + 2, r)
        return [(r, x, value_at(next_difference, x)) for x in tuned_rates(ctx, moments, count, r)]

    def residual(octaves: float, branch: int, size: Precise) -> float:
        return float(branches(octaves)[branch][2] / size)

    grid, pairs = [(j / 8, branches(j / 8)) for j in range(-24, 13)], []
    for (low, left), (high, right) in pairwise(grid):
        for branch in range(len(left) if len(left) == len(right) else 0):
            if left[branch][2] * right[branch][2] < 0:
                with suppress(IndexError):  # the branch ends in between
                    root = brentq(residual, low, high, (branch, left[branch][2]), xtol=1e-15)
                    pairs.append(branches(root)[branch][:2])
    return pairs


def real_roots(ctx: Context, coefficients: Sequence[Precise], centre: Precise) -> list[Precise]:
    """The real roots, in increasing order, of a polynomial whose roots cluster about `centre`.

    Shifted and scaled to the cluster, it is fit for double precision; Newton's method then polishes.
    """
    shifted = list(coefficients)
    degree = len(shifted) - 1
    for start in range(degree):
        for j in range(degree - 1, start - 1, -1):
            shifted[j] += centre * shifted[j + 1]
    radius = max(
        abs(c / shifted[-1]) ** (ctx.one / (degree - j)) for j, c in enumerate(shifted[:-1])
    )
    if not radius:
        return [centre]
    scaled = [c / shifted[-1] / radius ** (degree - j) for j, c in enumerate(shifted)]
    derivative = [j * c for j, c in enumerate(scaled)][1:]
    roots: list[Precise] = []
    for guess in np.roots([float(c) for c in reversed(scaled)]):
        if abs(guess.imag) > 1e-6:
            continue
        x = ctx.mpf(guess.real)
        for _ in range(40):
            x -= (step := value_at(scaled, x) / value_at(derivative, x))
            if abs(step) < ctx.eps**0.6:
                if all(abs(x - root) > 1e-12 for root in roots):
                    roots.append(x)
                break
    return [centre + radius * x for x in sorted(roots)]
