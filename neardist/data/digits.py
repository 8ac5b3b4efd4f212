"""The last printed digit of numbers, as far as their values tell it."""

import numpy as np

from neardist._types import Array

_STEPS = 10.0 ** -np.arange(10)
_LOOKED_AT = 100  # values; that all of them end in a zero by chance is out of the question


def last_digits(values: Array) -> Array:
    """The unit of each value's last digit: 0.1 for 44.9, 1 for 50, and 0 past nine decimals."""
    with np.errstate(all="ignore"):
        scaled = np.abs(values[..., None]) / _STEPS
        # Rounding to a double moves a decimal by 1e-16 of its size, and dividing by as much again.
        whole = ~(np.abs(scaled - np.round(scaled)) > 1e-15 * scaled)
    return np.where(whole.any(axis=-1), _STEPS[whole.argmax(axis=-1)], 0.0)


def column_digits(rows: Array) -> Array:
    """The unit of the last digit that each column shows. Gaps are NaN."""
    units: Array = last_digits(rows[:_LOOKED_AT]).min(axis=0, initial=1)
    return units
