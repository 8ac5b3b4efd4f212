"""Delta: a bound on the distance between two distribution functions."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from neardist._precision import precise, working_precision
from neardist._types import Array, Context, Precise
from neardist.errors import AccuracyError, InputError
from .distribution import Distribution, kernel_of

# Working precisions, in digits. The first stands for double precision, less the rounding that a
# characteristic function with many factors gathers.
_LADDER = (13, 25, 50, 100, 200, 330)
_STEP = 0.5  # in log t, before halving
_NEGLIGIBLE = 1e-5  # of the integrand's peak: what is left out
_MINOR = 3e-4  # what is left on the coarse grid
_MOST_NODES = 20_000

Characteristic: TypeAlias = Distribution | Callable[[Precise], complex | Array | Precise]


def delta(a: Characteristic, b: Characteristic) -> float:
    """Delta = (1 / 2 pi) times the integral of ``|cf_a(t) - cf_b(t)| / |t|`` over all t.

    By the inversion formula, the two cdfs differ by at most Delta everywhere. That bounds the
    *absolute* error of an approximate p-value, and says nothing of one smaller than Delta. The
    value is right to 3 digits; one below 1e-300 is returned as 0.

    Args:
        a: A distribution, or a characteristic function of one real number.
        b: Another. For a Delta below 1e-8 a callable receives mpmath numbers of high precision.
            Plain arithmetic keeps that precision, and so does ``t.context.exp`` and the like;
            mpmath's own functions work at ``mpmath.mp.dps``, which is yours to raise.

    Examples:
        >>> from neardist import GIG
        >>> print(f"{delta(GIG([1], [1]), lambda t: 1 / (1 - 2j * t)):.3f}")
        0.343
    """
    return least_delta(a, [b])[1]


def quick_delta(a: Distribution, b: Distribution) -> float:
    """Delta in double precision alone, for laws whose further digits take minutes."""
    value = _integral(_Characteristic("a", a), _Characteristic("b", b), _LADDER[0])
    if value is None:
        raise AccuracyError(
            f"Delta is of the order of 1e-{_LADDER[0] - 5} or less: too small for double precision."
        )
    return value


def least_delta(a: Characteristic, candidates: Sequence[Characteristic]) -> tuple[int, float]:
    """Which candidate lies nearest to `a`, and its Delta."""
    first, start, deltas = _Characteristic("a", a), 0, []
    for candidate in candidates:
        second = _Characteristic("b", candidate)
        for rung in range(start, len(_LADDER)):
            value = _integral(first, second, _LADDER[rung])
            if value is not None:
                start = rung
                break
        deltas.append(value or 0.0)
    return int(np.argmin(deltas)), min(deltas)


class _Characteristic:
    """A characteristic function as a function of log t, with its values kept."""

    def __init__(self, name: str, law: Characteristic) -> None:
        if getattr(law, "__name__", "") == "cf":
            law = getattr(law, "__self__", law)
        self._kernel = kernel_of(law) if isinstance(law, Distribution) else None
        self._function = cast(Callable[[Precise], Precise], getattr(law, "cf", law))
        self._name, self._values = name, dict[tuple[int, float], Precise]()
        if not callable(self._function):
            raise InputError(f"{name}={law!r} must be a distribution or a characteristic function.")
        if not abs(self.doubles(np.array([-690.0]))[0] - 1) < 1e-9:
            raise InputError(f"{name} is not a characteristic function: it is not 1 at t = 0.")

    def doubles(self, log_t: Array) -> Array:
        if self._kernel is not None:
            return self._kernel.cf(np.exp(log_t))
        values = np.array([complex(self._function(math.exp(u))) for u in log_t.tolist()])
        if not np.isfinite(values).all():
            t = math.exp(log_t[~np.isfinite(values)][0])
            raise InputError(
                f"The characteristic function {self._name} is not finite at t = {t:g}."
            )
        return values

    def precise(self, ctx: Context, log_t: float) -> Precise:
        key = (ctx.dps, log_t)
        if key not in self._values:
            t = ctx.mpf(math.exp(log_t))
            if self._kernel is not None:
                self._values[key] = self._kernel.precise_cf(ctx, t)
            else:
                try:
                    self._values[key] = precise(ctx, self._function(t))
                except (TypeError, AttributeError):  # it takes no mpmath numbers
                    self._values[key] = ctx.mpc(complex(self._function(float(t))))
        return self._values[key]

    def digits(self, ctx: Context, log_t: float) -> int:
        """How many digits a callable's values carry, judged by their length."""
        if self._kernel is not None:
            return int(ctx.dps)
        values = [self.precise(ctx, log_t + shift) for shift in (0, _STEP, 2 * _STEP, 3 * _STEP)]
        bits = max(part.bc for value in values for part in (value.real, value.imag))
        return min(int(ctx.dps), math.ceil(bits * math.log10(2)))

    @cached_property
    def knee(self) -> float:
        """A whole number log t near which the modulus falls through 1/2."""
        log_t = 0.0
        above = abs(self.doubles(np.zeros(1))[0]) > 0.5
        while (abs(self.doubles(np.array([log_t]))[0]) > 0.5) == above:
            log_t += 1 if above else -1
            if abs(log_t) > 300:
                raise _unbounded()
        return log_t


def _integral(a: _Characteristic, b: _Characteristic, digits: int) -> float | None:
    """The trapezoid rule in log t. None if the integrand is lost in the rounding of `digits`."""
    with working_precision(digits + 3) as ctx:

        def evaluate(log_t: Array) -> tuple[Array, Array]:
            """The integrand, and the size of what was subtracted."""
            if digits == _LADDER[0]:
                first, second = a.doubles(log_t), b.doubles(log_t)
            else:
                points = log_t.tolist()
                first, second = (np.array([f.precise(ctx, u) for u in points]) for f in (a, b))
            return np.abs(first - second).astype(float), (abs(first) + abs(second)).astype(float)

        knees = sorted((a.knee, b.knee))
        sound = digits if digits == _LADDER[0] else min(f.digits(ctx, knees[0]) - 2 for f in (a, b))
        noise = max(10.0 ** -min(digits, sound), 1e-307)
        nodes, values = _cover(evaluate, knees, noise)
        if values.max() > 1e5 * noise:
            return _refine(evaluate, nodes, values)
        if sound < digits:
            raise AccuracyError(
                f"Delta is below {1e5 * noise:.0e}, and a characteristic function with {sound + 2} "
                "digits cannot resolve it. Write it in plain arithmetic, or raise mpmath.mp.dps."
            )
        return None


def _cover(
    evaluate: Callable[[Array], tuple[Array, Array]], knees: list[float], noise: float
) -> tuple[Array, Array]:
    """Extend a coarse grid both ways until the integrand has died away."""
    nodes = np.arange(knees[0] - 1, knees[1] + 1.1, _STEP)
    values, sizes = evaluate(nodes)
    block = _STEP * np.arange(1, 3)
    while True:
        floor = max(_NEGLIGIBLE * values.max(), noise)
        # On the right the integrand may rise again for as long as either function is alive.
        if sizes[-2:].max() > floor and (len(values) < 16 or values[-16:].max() > floor):
            more, sizes = evaluate(new := nodes[-1] + block)
            nodes, values = np.append(nodes, new), np.append(values, more)
        elif values[:2].max() > floor:
            more, _ = evaluate(new := nodes[0] - block[::-1])
            nodes, values = np.append(new, nodes), np.append(more, values)
        else:
            return nodes, values
        if max(-nodes[0], nodes[-1]) > 600:
            raise _unbounded()


def _refine(evaluate: Callable[[Array], tuple[Array, Array]], nodes: Array, values: Array) -> float:
    alive = np.flatnonzero(values > _MINOR * values.max())
    first, last = max(alive[0] - 1, 0), min(alive[-1] + 1, len(nodes) - 1)
    left, intervals = nodes[first], int(last - first)
    step, total, change = _STEP, _STEP * values.sum(), math.inf
    outside = total - np.trapezoid(values[first : last + 1], dx=_STEP)
    while intervals < _MOST_NODES:
        middles, _ = evaluate(left + step * (np.arange(intervals) + 0.5))
        step, intervals = step / 2, 2 * intervals
        correction = step * middles.sum() - (total - outside) / 2
        total += correction
        change, before = abs(correction) / total, change
        if change < 1e-5 or (change < 2e-4 and before < 1e-2):
            return float(total / math.pi)
    raise AccuracyError(
        f"Delta is about {total / math.pi:.1g}, but 3 digits were not reached with {intervals} "
        "nodes. A characteristic function may be noisy or oscillate without end."
    )


def _unbounded() -> AccuracyError:
    return AccuracyError(
        "Delta does not converge: a characteristic function does not die away, as happens for a "
        "discrete law."
    )
