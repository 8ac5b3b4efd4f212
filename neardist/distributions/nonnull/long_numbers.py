"""Complex numbers as pairs of `Decimal` numbers, whose arithmetic is far faster than mpmath's."""

from decimal import Decimal
from typing import TypeAlias

from neardist._types import Context, Precise

Pair: TypeAlias = tuple[Precise, Precise]
"""The real and the imaginary part of a number, or of an array."""


def pair_of(value: Precise) -> Pair:
    return Decimal(str(value.real)), Decimal(str(value.imag))


def from_pair(ctx: Context, pair: Pair) -> Precise:
    real, imag = (ctx.mpf(str(part)) for part in pair)
    return ctx.mpc(real, imag) if imag else real


def times(u: Pair, v: Pair) -> Pair:
    return u[0] * v[0] - u[1] * v[1], u[0] * v[1] + u[1] * v[0]


def over(top: Precise, bottom: Pair) -> Pair:
    """A real number over a complex one."""
    factor = top / (bottom[0] * bottom[0] + bottom[1] * bottom[1])
    return factor * bottom[0], -factor * bottom[1]
