"""Zonal polynomials of all partitions in a box, by the branching rule (Koev and Edelman 2006).

With g = 1/2 for real matrices and 1 for complex ones, and eigenvalues x_0 >= x_1 >= ... > 0,

    C_K(x) / |K|!  =  shape(K)  prod_i  x_i^(K_i) / (1 + g (r - 1 - i))_(K_i),

where r is the rank. The shape depends only on the ratios of the x and the differences of the K. It
grows no faster than a polynomial, so it stays in the range of doubles.

Let P_K be Jack's monic polynomial over x^K, and G_d(m) = (g d + g)_m / (g d + 1)_m. For a partition
L of n parts whose last is 0, P_L is a sum of positive terms, one for each U of n - 1 parts with
L_j >= U_j >= L_(j+1):

    P_U  prod_j (x_(n-1) / x_j)^(L_j - U_j)
         prod_(i <= j)  G(L_i - U_j) G(U_i - L_(j+1)) / (G(U_i - U_j) G(L_i - L_(j+1))),

in which G has d = j - i. The hook lengths of K turn P_K into the shape: they multiply it by
(g d + 1)_m / (g d + 1 - g)_m for each pair i < j, with m = K_i - K_j.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from neardist._progress import tracked
from neardist._types import Array, Precise


def shapes(
    x: Sequence[Fraction], g: Fraction, sides: Sequence[int], number: Callable[[Fraction], Precise]
) -> Array:
    """shape(K) for all K with K_i < sides[i], and 0 where K is no partition. Sides never rise.

    `number` gives the arithmetic: `float`, or a maker of long numbers.
    """
    rank, longest = len(x), sides[0]
    one = np.array([number(Fraction(1))])
    table = np.repeat(one, longest)
    if rank == 1:
        return table

    def quotients(top: Fraction, bottom: Fraction) -> Array:
        steps = np.arange(longest - 1).astype(one.dtype)
        ratios = (steps + number(top)) / (steps + number(bottom))
        return np.concatenate([one, np.cumprod(ratios)])

    links = [quotients(g * d + g, g * d + 1) for d in range(rank)]
    distances = range(1, rank)
    for n in range(2, rank + 1):
        ratios = [number(x[n - 1] / value) for value in x[: n - 1]]
        powers = [np.concatenate([one, np.cumprod(np.repeat(z, longest - 1))]) for z in ratios]
        reduced = _branched(table, links, powers)
        if n < rank:  # the next step wants P_U over its own product of G
            pairs = [1 / (links[d - 1] * links[d]) for d in distances]
        else:
            pairs = [quotients(g * d + 1, g * d + 1 - g) / links[d - 1] for d in distances]
        table = _shifted(_times_pairs(reduced, pairs), sides[n - 1])
    return table


def _branched(table: Array, links: list[Array], powers: list[Array]) -> Array:
    """The sums over U, without the factors of L alone. All values of L_0 are done at once."""
    sums = np.zeros_like(table)
    first = np.arange(len(table))
    gaps = first[:, None] - first
    leading = np.tril((links[0] * powers[0])[np.abs(gaps)])
    tails = [tail for tail in np.ndindex(table.shape[1:]) if sorted(tail)[::-1] == list(tail)]
    for tail in tracked(tails, "Zonal polynomials"):
        parts = (len(table) - 1, *tail, 0)
        spans = [slice(parts[j + 1], parts[j] + 1) for j in range(table.ndim)]
        block, start = table[tuple(spans)], parts[1]
        for j, span in enumerate(spans):
            u = first[span]
            weights = links[0][u - parts[j + 1]]
            for k in range(j + 1, table.ndim):
                weights = weights * links[k - j][u - parts[k + 1]]
            for i in range(1, j + 1):
                weights = weights * links[j - i][parts[i] - u]
            if j == 0:
                block = leading[span, span] @ (weights[:, None] * block.reshape(len(u), -1))
            else:
                weights = weights * powers[j][parts[j] - u] * links[j][gaps[start:, span]]
                block = weights[:, None] @ block.reshape(len(block), len(u), -1)
        sums[(spans[0], *tail)] = block.ravel()
    return sums


def _times_pairs(reduced: Array, factors: list[Array]) -> Array:
    """Times ``factors[j - i - 1][L_i - L_j]`` for each i < j, where the last part of L is 0."""
    parts = [*np.indices(reduced.shape, sparse=True), 0]
    for i, j in combinations(range(len(parts)), 2):
        reduced = reduced * factors[j - i - 1][np.abs(parts[i] - parts[j])]
    return reduced


def _shifted(reduced: Array, side: int) -> Array:
    """From the partitions whose last part is 0 to all: adding 1 to each part changes nothing."""
    table = np.zeros((*reduced.shape, side), dtype=reduced.dtype)
    for last in range(side):
        source = tuple(slice(length - last) for length in reduced.shape)
        table[..., last][(slice(last, None),) * reduced.ndim] = reduced[source]
    return table
