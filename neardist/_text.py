"""Numbers, lists and tables as plain text."""

import math
from collections.abc import Iterable, Sequence
from typing import SupportsFloat


def probability_text(logarithm: SupportsFloat, digits: int = 4) -> str:
    """Print a probability from its natural log, so that a tiny one never shows as 0.

    Examples:
        >>> probability_text(math.log(0.05)), probability_text(-8313.57, digits=2)
        ('0.05', '2.9e-3611')
    """
    log_probability = float(logarithm)
    if log_probability > -700 or log_probability == -math.inf:
        return f"{math.exp(log_probability):.{digits}g}"
    exponent, rest = divmod(log_probability / math.log(10), 1)
    if exponent < -1e11:  # the log no longer fixes the leading digits
        return f"10^({exponent:.6g})"
    mantissa, _, carry = f"{10**rest:.{digits - 1}e}".partition("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent) + int(carry)}"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join with commas, and count what is past the first `most`."""
    words = [str(item) for item in items]
    if len(words) <= most:
        return ", ".join(words)
    return f"{', '.join(words[:most])} and {len(words) - most} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay rows of cells out in left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
