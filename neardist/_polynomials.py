"""Polynomials in fractions or mpmath numbers, as their coefficients from the constant up."""

from collections.abc import Sequence
from typing import Any


def horner(coefficients: Sequence[Any], x: Any) -> Any:
    """p(x)."""
    total = 0 * x
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def taylor_shift(coefficients: Sequence[Any], by: Any) -> list[Any]:
    """The coefficients of p(x + by)."""
    shifted = list(coefficients)
    for start in range(len(shifted) - 1):
        for j in range(len(shifted) - 2, start - 1, -1):
            shifted[j] += by * shifted[j + 1]
    return shifted
