"""The trapezoid rule on the whole line, which converges exponentially for an analytic function."""

from collections.abc import Callable
from itertools import count

from neardist._types import Context, Precise
from neardist.errors import AccuracyError


def trapezoid(
    ctx: Context, term: Callable[[Precise], Precise], tolerance: Precise, name: str
) -> Precise:
    """Integrate over the whole line a function that peaks near 0 and falls fast."""
    step = ctx.mpf(0.5)
    total = term(ctx.zero)
    size, ends = abs(total), []
    for sign in (-1, 1):
        for j in count(1):
            total += (value := term(sign * j * step))
            if abs(value) <= tolerance * size and j > 5:
                break
        ends.append(j)
    left, intervals = -ends[0] * step, sum(ends)
    for _ in range(12):
        middles = ctx.fsum(term(left + (j + 0.5) * step) for j in range(intervals))
        change, total = abs(middles - total) * step, total + middles
        step, intervals = step / 2, 2 * intervals
        if change <= tolerance**0.6 * size:  # the error is about the square of the change
            return total * step
    raise AccuracyError(
        f"{name} did not settle below {ctx.nstr(change, 2)}. Try a smaller dps or argument."
    )
