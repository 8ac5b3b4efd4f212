"""Stirling's remainder, R(z) = log Gamma(z) - (z - 1/2) log z + z - log(2 pi)/2."""

import math

import numpy as np
from scipy import special

from neardist._types import Array

# B_2k / (2k (2k - 1)), the coefficients of z^(1 - 2k).
_SERIES = (
    1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156, -3617 / 122400,
    43867 / 244188, -174611 / 125400,
)  # fmt: skip
# From this modulus on, ten terms leave under 3e-17. That holds for |arg z| up to 2 pi/3, which
# covers every contour used here: the term of the reflection formula is then below exp(-38).
_LARGE = 7.0
_HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


def remainder(z: Array, *, careful: bool = False) -> Array:
    """R(z), to a relative error of 1e-15 for |z| >= 7.

    Below that the absolute error is a few 1e-15; or, with `careful`, which is several times slower,
    about 1e-16 for |z| < 1 and 1e-17 above.
    """
    size = np.abs(z)
    least = size.min(initial=math.inf)
    if least >= _LARGE:
        return _series(z, terms=10 if least < 20 else 5)
    small = size < _LARGE
    result = _series(np.where(small, _LARGE, z), terms=10)
    near = z[small]
    if careful:
        result[small] = _by_recurrence(near)
    else:
        result[small] = (
            special.loggamma(near) - (near - 0.5) * np.log(near) + near - _HALF_LOG_TWO_PI
        )
    return result


def _by_recurrence(z: Array) -> Array:
    """R(z) - R(z + 1) = (z + 1/2) log(1 + 1/z) - 1 = w/3 + w^2/5 + ..., with w = (2z + 1)^-2."""
    shifted = z[:, None] + np.arange(8)
    w = (2 * shifted + 1) ** -2
    series = np.zeros_like(w)
    for n in range(37, 1, -2):
        series = (series + 1 / n) * w
    steps = np.where(np.abs(w) < 0.125, series, (shifted + 0.5) * special.log1p(1 / shifted) - 1)
    total: Array = steps.sum(axis=1) + _series(z + 8, terms=10)
    return total


def _series(z: Array, terms: int) -> Array:
    inverse = 1 / z
    square = inverse * inverse
    total = square * _SERIES[terms - 1]
    for coefficient in _SERIES[terms - 2 : 0 : -1]:
        total += coefficient
        total *= square
    total += _SERIES[0]
    total *= inverse
    return total


def rough_derivatives(z: Array) -> tuple[Array, Array]:
    """R'(z) to 5 digits and R''(z) to 10%, for z > 0: enough to place a saddle point."""
    capped = np.minimum(z, 100.0)  # beyond, R'(z) is -1/(12 z^2) and digamma would only cancel
    first = (special.digamma(capped) - np.log(capped) + 0.5 / capped) * (capped / z) ** 2
    return first, first / z * (1 / (1 + 6 * z) - 2)
