"""Piecewise Chebyshev interpolation, for a smooth and costly function on a long array."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from neardist._types import Array

_DEGREE = 24
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_ANALYSIS = chebyshev.chebvander(_NODES, _DEGREE).T * (2 / (_DEGREE + 1))
_ANALYSIS[0] /= 2
_CHECKS = np.array([-1.0, -0.31, 0.44, 1.0])  # not nodes; the error peaks at the ends
_CHECK_BASIS = chebyshev.chebvander(_CHECKS, _DEGREE)
_SAMPLES = np.concatenate([_NODES, _CHECKS])
FEW = 64  # so many points are computed as fast as they are interpolated


def interpolated(function: Callable[[float], float], x: Array, tolerance: float) -> Array:
    """The function at positive points x, as a polynomial in log x on pieces found by bisection.

    A piece is accepted when its last coefficients, and its errors at four further points, are
    below ``tolerance * max(1, |function| / 50)``. The result is NaN wherever a piece has too few
    points to be worth it, or the function gave NaN: the caller computes those one by one.
    """
    result = np.full(len(x), np.nan)
    pieces = [(np.arange(len(x)), x)]
    while pieces:
        indices, points = pieces.pop()
        if len(points) <= FEW:
            continue
        low, high = float(points.min()), float(points.max())
        if low == high:
            result[indices] = function(low)
            continue
        centre = math.sqrt(low) * math.sqrt(high)
        if high / centre < 1e6:
            radius = max(math.log(high / centre), math.log(centre / low))
            values = np.array([function(p) for p in (centre * np.exp(radius * _SAMPLES)).tolist()])
            if (coefficients := _fit(values, tolerance)) is not None:
                result[indices] = _clenshaw(coefficients, np.log(points / centre) / radius)
                continue
        left = points <= centre if centre < high else points < high
        if left.any():
            pieces += [(indices[left], points[left]), (indices[~left], points[~left])]
    return result


def _fit(values: Array, tolerance: float) -> Array | None:
    if not np.abs(values).max() < 1e300:
        return None
    at_nodes, at_checks = values[: _DEGREE + 1], values[_DEGREE + 1 :]
    level = at_nodes[_DEGREE // 2]
    coefficients: Array = _ANALYSIS @ (at_nodes - level)
    coefficients[0] += level
    allowed = tolerance * max(1, np.abs(values).min() / 50)
    errors = np.concatenate([coefficients[-3:], _CHECK_BASIS @ coefficients - at_checks])
    return coefficients if np.abs(errors).max() < allowed else None


def _clenshaw(coefficients: Array, t: Array) -> Array:
    """NumPy's ``chebval`` without its temporary arrays, which take most of its time."""
    twice = 2 * t
    current, previous, product = np.zeros_like(t), np.zeros_like(t), np.empty_like(t)
    for coefficient in coefficients[:0:-1]:
        np.subtract(np.multiply(twice, current, out=product), previous, out=previous)
        previous += coefficient
        current, previous = previous, current
    result: Array = t * current - previous + coefficients[0]
    return result
