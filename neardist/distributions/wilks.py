"""The law of Wilks' Lambda."""

from fractions import Fraction

from neardist import _limits
from neardist._checks import one_of, positive_fraction, whole_number
from neardist._types import Exact
from neardist.errors import InputError
from .exact import ExactDistribution, beta_product, with_limit


def wilks_lambda(
    p: int, df_error: Exact, df_hypothesis: Exact, *, field: str = "real"
) -> ExactDistribution:
    """The law of minus the log of Wilks' Lambda, ``|E| / |E + H|``.

    Lambda is a product of Beta(g (df_error - j), g df_hypothesis) variables, j = 0, ..., p - 1,
    where g is 1/2 for real data and 1 for complex.

    Args:
        p: Number of variables.
        df_error: Degrees of freedom of E; more than ``p - 1``.
        df_hypothesis: Degrees of freedom of H.
        field: ``"real"`` or ``"complex"``.

    Examples:
        >>> round(wilks_lambda(3, 20, 4).exp_negative().ppf(0.05), 3)  # reject below this Lambda
        0.348
    """
    p = whole_number("p", p, 1, _limits.VARIABLES)
    n, q = checked_degrees(p, df_error, df_hypothesis)
    g = half_parts(field)
    return with_limit(beta_product([(g * (n - j), g * q) for j in range(p)]), g * n)


def half_parts(field: str) -> Fraction:
    """Half the number of real parts of a number in this field."""
    is_real = one_of("field", field, ("real", "complex")) == "real"
    return Fraction(1, 2) if is_real else Fraction(1)


def checked_degrees(p: int, df_error: Exact, df_hypothesis: Exact) -> tuple[Fraction, Fraction]:
    """The degrees of freedom of E and H, for p variables."""
    n = positive_fraction("df_error", df_error)
    q = positive_fraction("df_hypothesis", df_hypothesis)
    if n <= p - 1:
        raise InputError(f"df_error={df_error} is too few: {p} variables need at least {p}.")
    return n, q
