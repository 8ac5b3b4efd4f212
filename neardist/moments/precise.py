"""M(s) and the cumulants of a `GammaProduct` in mpmath, straight from the definition.

This shares no formula with the double-precision evaluation, so each checks the other. Cancellation
is met with guard digits.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from neardist._precision import precise
from neardist._types import Context, Precise

_LONGEST_STRIDE = 24  # a longer run of multiplications costs more than one Gamma function


class _Chain(NamedTuple):
    """Factors with one b whose arguments are a, a + 1, ...: ``powers[i]`` is the k of a + i."""

    a: Fraction
    b: Fraction
    powers: list[int]


class PreciseMGF:
    """M(s) for ``{(a * unit, b * unit): k}`` and ``(rate, shape, slope)``.

    Gamma(z + 1) = z Gamma(z) leaves one Gamma function per chain, however many variables.
    """

    def __init__(
        self,
        unit: int,
        gammas: Mapping[tuple[int, int], int],
        powers: Sequence[tuple[Fraction, Fraction, Fraction]],
    ) -> None:
        self._chains: list[_Chain] = []
        previous = (0, 0, 0)
        for b, residue, a in sorted((b, a % unit, a) for a, b in gammas):
            stride = (a - previous[2]) // unit
            if (b, residue) == previous[:2] and stride <= _LONGEST_STRIDE:
                self._chains[-1].powers.extend([0] * (stride - 1) + [gammas[a, b]])
            else:
                self._chains.append(_Chain(Fraction(a, unit), Fraction(b, unit), [gammas[a, b]]))
            previous = (b, residue, a)
        self._powers = powers
        size = sum(abs(k) * (a + b + unit) for (a, b), k in gammas.items()) // unit
        size += sum(math.ceil(abs(shape) + abs(slope)) for _, shape, slope in powers)
        self.guard_bits = 30 + size.bit_length()
        self._constants: tuple[int, Precise, Precise] = (0, None, None)

    def value(self, ctx: Context, s: Precise) -> Precise:
        """M(s), real or complex, to the context's precision."""
        with ctx.extraprec(self.guard_bits + max(0, ctx.mag(s))):
            at_zero, drift = self._normalisation(ctx)
            return self._unnormalised(ctx, s, drift) / at_zero

    def cf(self, ctx: Context, t: Precise) -> Precise:
        """M(i t)."""
        if ctx.isinf(t) or ctx.isnan(t):
            return ctx.mpc(0 if ctx.isinf(t) else t)
        return ctx.mpc(self.value(ctx, ctx.mpc(0, t)))

    def cumulants(self, ctx: Context, count: int) -> list[Precise]:
        """The first `count` cumulants: the derivatives of log M at 0."""
        with ctx.extraprec(self.guard_bits):
            totals = [ctx.zero] * count
            for chain in self._chains:
                a, b = precise(ctx, chain.a), precise(ctx, chain.b)
                total = sum(chain.powers)
                for n, value in enumerate(_polygammas(ctx, a, chain.powers, count)):
                    totals[n] += b ** (n + 1) * value
                if count:
                    totals[0] += total * b * ctx.log(b)
            for factor in self._powers:
                rate, shape, slope = (precise(ctx, x) for x in factor)
                for n in range(count):
                    totals[n] += math.factorial(n) * shape / rate ** (n + 1)
                    if n:
                        totals[n] -= slope * (n + 1) * math.factorial(n - 1) / rate**n
                    else:
                        totals[n] += slope * (ctx.log(rate) - 1)
            return totals

    def _normalisation(self, ctx: Context) -> tuple[Precise, Precise]:
        """The product at s = 0 and the sum of k b log b, kept for the highest precision so far."""
        if self._constants[0] < ctx.prec:
            with ctx.extraprec(64):
                scales = [(sum(powers), precise(ctx, b)) for _, b, powers in self._chains]
                drift = ctx.fsum(k * b * ctx.log(b) for k, b in scales)
                self._constants = (ctx.prec, self._unnormalised(ctx, ctx.zero, drift), drift)
        return self._constants[1:]

    def _unnormalised(self, ctx: Context, s: Precise, drift: Precise) -> Precise:
        exponent, product = drift * s, ctx.one
        for a, b, powers in self._chains:
            z = precise(ctx, a) - precise(ctx, b) * s
            if total := sum(powers):
                exponent += total * ctx.loggamma(z)
            rising = ctx.one
            for i, k in enumerate(powers[1:]):
                rising *= z + i
                if k:
                    product *= rising if k == 1 else rising**k
        for factor in self._powers:
            rate, shape, slope = (precise(ctx, x) for x in factor)
            if factor[2] or factor[1].denominator > 1:
                exponent += (slope * s - shape) * ctx.log(rate - s) - slope * s
            else:
                product /= (rate - s) ** int(factor[1])
        return product * ctx.exp(exponent)


def _polygammas(ctx: Context, a: Precise, powers: list[int], count: int) -> list[Precise]:
    """The sum over i of ``powers[i] (-1)^(n + 1) psi^(n)(a + i)``, for n below `count`.

    The recurrence carries all terms to one large argument z, where the asymptotic series serves.
    mpmath's ``psi`` would repeat that for each order, and stops at an absolute tolerance.
    """
    total = sum(powers)
    steps = max(len(powers) - 1, math.ceil(ctx.prec / 4 + count - a) if total else 0)
    sums, below = [ctx.zero] * count, 0
    for i in range(steps):
        below += powers[i] if i < len(powers) else 0
        term, inverse = ctx.mpf(below), 1 / (a + i)
        for n in range(count):
            term *= inverse
            sums[n] += term
    values, z = [math.factorial(n) * part for n, part in enumerate(sums)], a + steps
    if not total:
        return values
    # Order n has the series z^-n sum B_2k z^-2k (2k + n - 1)! / (2k)!.
    terms, power, least = [], ctx.one, ctx.eps
    for k in itertools.count(1):
        power /= z * z
        terms.append(ctx.bernoulli(2 * k) * power / (2 * k))
        if abs(terms[-1]) * k * math.comb(2 * k + count, count) < least:
            break
    for n in range(count):
        series = ctx.fdot(terms, [math.perm(2 * k + n + 1, n) for k in range(len(terms))])
        leading = math.factorial(n - 1) if n else -ctx.log(z)
        values[n] += total * (leading + math.factorial(n) / (2 * z) + series) / z**n
    return values


def raw_moments(cumulants: Sequence[Precise]) -> list[Precise]:
    """Moments of order 0, 1, ... from cumulants of order 1, 2, ...."""
    moments: list[Precise] = [1]
    for n in range(len(cumulants)):
        moments.append(sum(math.comb(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1)))
    return moments
