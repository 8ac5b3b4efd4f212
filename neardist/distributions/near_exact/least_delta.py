"""Choose split, shape, rate and weights together, for the least Delta.

The mixture's characteristic function is u^r P(v), with u = 1 + v = rate / (rate - i t). It is
linear in the polynomial P, so for a given r and rate the best weights are a convex problem:
`linear_fit` corrects those that match the moments. That leaves Gauss-Newton steps in r and the
rate. Up to a change of P, which has degree m and the leading coefficient c_m, the derivatives are

    by log(rate):  -(r + m) c_m u^r v^(m+1)        by r:  u^r log(1 + v) P(v).

Delta has a narrow valley near every tuned rate of every split, so the steps start from many.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from neardist._progress import tracked
from neardist._types import Array
from neardist.distributions.in_decimal import decimal, decimal_digits
from neardist.moments.gamma_product import GammaProduct
from . import moment_matching as matching
from .linear_fit import Basis, least_moduli, orthonormal
from .nodes import Nodes
from .search import Fit

_SCREENED = 40  # starts that get their best weights
_FOLLOWED = 8  # of those, the most promising, from which steps are taken
_HOPEFUL = 2  # times the best so far; far from a Gamma law, a start can do better than it promised
_STEPS = 25  # from one start; most need two or three
_LONGEST = 0.3  # step in log(rate) or log(r); the valleys lie closer together than that
_ENOUGH = 0.995  # a step that promises less of a gain is not taken
_ROUNDS = 12  # of reweighting, which leave about a thousandth to gain
_GAINED_DIGITS = 20  # that the differences keep below the best start's Delta, for what a fit gains


class _Trial(NamedTuple):
    """The best weights for one split, shape and rate, and where to go from there."""

    delta: float
    matched: Fit  # with the weights that match the moments
    basis: Basis
    amounts: Array  # of the basis, that correct them
    promised: float  # the Delta after the step, if all were linear
    rate_step: float  # in log(rate)
    shape_step: float  # in log(r)


def least_delta_fit(
    product: GammaProduct, starts: Sequence[Fit], delta: float, *, free_rate: bool
) -> Fit:
    """The best that is found from these starts, of which the first has this Delta."""
    first = starts[0]
    count, digits = len(first.binomial) - 1, _GAINED_DIGITS - math.floor(math.log10(min(delta, 1)))
    descent = _Descent(Nodes(product, count, float(first.rate), digits), free_rate)
    with decimal_digits(max(digits, *(start.digits for start in starts))):
        trials = [descent.trial(start) for start in tracked(starts[:_SCREENED], "Fitting weights")]
        best = min(trials, key=lambda trial: trial.delta)
        trials.sort(key=lambda trial: trial.promised)
        for trial in tracked([best, *trials[:_FOLLOWED]], "Lowering Delta"):
            if trial.promised < _HOPEFUL * best.delta:
                best = min(best, descent.follow(trial), key=lambda trial: trial.delta)
        binomial = best.matched.binomial + best.basis.polynomial(best.amounts)
    log_delta = math.log(best.delta)
    return best.matched._replace(log_delta=log_delta, binomial=list(binomial), claimed=0, notes=())


class _Descent:
    def __init__(self, nodes: Nodes, free_rate: bool) -> None:
        self._nodes, self._free_rate = nodes, free_rate

    def follow(self, best: _Trial) -> _Trial:
        """Take steps while they promise a gain, and shorter ones after each that fails."""
        share = 1.0
        for _ in range(_STEPS):
            if best.promised > _ENOUGH * best.delta or share < 0.02:
                break
            trial = self._step(best, share)
            if trial.delta > best.delta:  # the valley bends, and a second step may find it again
                trial = self._step(trial, 1.0)
            if trial.delta < best.delta:
                best, share = trial, min(2 * share, 1.0)
            else:
                share /= 4
        return best

    def _step(self, origin: _Trial, share: float) -> _Trial:
        fit = origin.matched
        share *= _LONGEST / max(abs(origin.rate_step), abs(origin.shape_step), _LONGEST)
        shape = decimal(fit.shape) * (1 + Decimal(share * origin.shape_step))
        rate = decimal(fit.rate) * (1 + Decimal(share * origin.rate_step))
        binomial = matching.binomial_moments(fit.moments[: len(fit.binomial)], shape, rate)
        exact_rate = Fraction(rate) if self._free_rate else fit.rate
        return self.trial(fit._replace(shape=Fraction(shape), rate=exact_rate, binomial=binomial))

    def trial(self, fit: Fit) -> _Trial:
        m, r = len(fit.binomial) - 1, decimal(fit.shape)
        errors = self._nodes.errors(fit.gig, fit.shape, fit.rate, fit.binomial)
        envelope, v, log_u = self._nodes.factors(fit.gig, fit.shape, fit.rate)
        basis = Basis(envelope, v, m + self._free_rate)
        amounts, delta = least_moduli(basis.rows[:m], errors, _ROUNDS)

        by_shape = envelope * _cut_off_logarithm(fit.binomial, v, log_u)
        row, shares, norm = orthonormal(by_shape, basis.rows)
        moves, promised = least_moduli(np.vstack([basis.rows, row]), errors, _ROUNDS)
        shape_move, rate_step = float(moves[-1]) / norm, 0.0
        if self._free_rate:
            top = fit.binomial[m] + (Decimal(amounts[-1]) * basis.leading(m) if m else 0)
            wanted = Decimal(moves[m] - shape_move * shares[m]) * basis.leading(m + 1)
            rate_step = float(-wanted / ((r + m) * top)) if top else 0.0
        return _Trial(delta, fit, basis, amounts, promised, rate_step, shape_move / float(r))


def _cut_off_logarithm(binomial: Sequence[Decimal], v: Array, log_u: Array) -> Array:
    """log(1 + v) P(v) less its terms up to degree m, without their cancellation.

    With T_n = (log(1 + v) less its terms up to degree n) / v^(n + 1), it is v^(m + 1) times the sum
    of c_i T_(m - i), and T_(n - 1) = v T_n - (-1)^n / n.
    """
    m = len(binomial) - 1
    series = [0.0, *(-((-1) ** n) / n for n in range(1, 7 * m + 8))]
    power = v ** (m + 1)
    direct = np.abs(power) > 1e-3  # elsewhere, six times as many terms again leave 1e-18
    tail = np.polyval(series[:m:-1], v)
    tail[direct] = (log_u - np.polyval(series[m::-1], v))[direct] / power[direct]
    total = np.zeros_like(v)
    for c, coefficient in zip(binomial, series[m::-1], strict=True):
        total += float(c) * tail
        tail = v * tail + coefficient
    cut_off: Array = power * total
    return cut_off
