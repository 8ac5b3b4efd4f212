"""Python's `decimal`, for long sums and products: it does them in C, far faster than mpmath."""

from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, localcontext
from fractions import Fraction


def decimal_digits(digits: int) -> AbstractContextManager[Context]:
    """Work at this precision in this thread, whatever the caller's own settings."""
    return localcontext(Context(digits, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX))


def decimal(value: Fraction | int) -> Decimal:
    return Decimal(value.numerator) / value.denominator
