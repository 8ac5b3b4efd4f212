"""Choose the split, the shape and the rate of a near-exact law.

The largest GIG part is seldom the best: what matters is that the remainder be close to a Gamma law,
and a few exponentials handed back to it can gain many digits. The candidates are ranked by an
estimate of Delta, from the first terms of the series that the mixture cuts off.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from neardist._checks import rational
from neardist._precision import precise, working_precision
from neardist._types import Array, Context, Precise
from neardist.errors import AccuracyError
from neardist.moments.gamma_product import GammaProduct, table_of
from neardist.moments.precise import raw_moments
from . import moment_matching as matching

RULES = ("mean", "two-gamma", "tuned", "tuned-shape")  # each falls back on the one before

_UNMATCHED = 6  # terms of the series that the estimate of Delta uses
_SPARE_DIGITS = 45  # by which the weights' rounding stays below those terms
_MOST_DIGITS = 2000
_MATCHED = 1e-30  # the relative error of a moment that counts as matched
_HOPELESS = math.log(1e3)  # an estimate this far above the best ends the search along the splits
_MISJUDGED = math.log(10)  # an estimate this far below what doubles show gives way to that
_CLOSE = math.log(3)  # tuned estimates this near the best are left for Delta itself to rank


class Fit(NamedTuple):
    """One candidate, on the scale W."""

    log_delta: float  # estimated
    gig: dict[Fraction, int]
    shape: Fraction
    rate: Fraction
    binomial: list[Precise]
    moments: list[Precise]  # of the remainder
    notes: tuple[str, ...]
    claimed: int  # how many of those moments it is to match

    def weights(self) -> list[Fraction]:
        return matching.mixing_weights(self.binomial)

    def keeps_its_claim(self, ctx: Context) -> bool:
        """Whether the law, with its parameters as rounded, has those moments."""
        with ctx.extradps(ctx.dps):
            own = matching.mixture_moments(ctx, self.weights(), self.shape, self.rate, self.claimed)
            return all(abs(a / b - 1) < _MATCHED for a, b in zip(own, self.moments, strict=False))


def best_fits(
    product: GammaProduct,
    gig: dict[Fraction, int],
    rest: GammaProduct,
    count: int,
    rule: str | Fraction,
    movable: bool,
) -> list[Fit]:
    """The best candidate, or the few that the estimate cannot tell apart.

    The precision rises until it resolves the moments that are left unmatched, and until the
    candidates really have those that they are to match.
    """
    digits = _SPARE_DIGITS + 10 + 2 * count
    while digits <= _MOST_DIGITS:
        with working_precision(digits) as ctx:
            cumulants = table_of(rest).precise.cumulants(ctx, count + _UNMATCHED)
            shape = precise(ctx, Fraction(rest.df, 2))
            series = matching.binomial_moments(raw_moments(cumulants), shape, shape / cumulants[0])
            orders = count + 2, count + 3
            unmatched = max(abs(series[i]) / ctx.binomial(shape + i - 1, i) for i in orders)
            needed = _SPARE_DIGITS + count - math.floor(ctx.log10(max(unmatched, ctx.eps)))
            if needed <= digits:
                search = _Search(ctx, product, count)
                fits = search.run(gig, Fraction(rest.df, 2), cumulants, rule, movable)
                if all(fit.keeps_its_claim(ctx) for fit in fits):
                    return fits
                needed = 2 * digits
        digits = needed + 5 if needed < digits + _SPARE_DIGITS - 10 else 2 * digits
    raise AccuracyError(
        f"Matching {count} moments would take over {_MOST_DIGITS} digits. Ask for fewer: the law "
        "is already exact for any practical purpose."
    )


class _Search:
    def __init__(self, ctx: Context, product: GammaProduct, count: int) -> None:
        self._ctx, self._count = ctx, count
        double = table_of(product).double
        self._t = np.exp(np.arange(-4, 8, 0.125)) / math.sqrt(double.slope(double.pole)[1])
        self._cf = double.cf(self._t)
        self._log_envelope = np.log(np.abs(self._cf) + 1e-300)

    def run(
        self,
        gig: dict[Fraction, int],
        shape: Fraction,
        cumulants: list[Precise],
        rule: str | Fraction,
        movable: bool,
    ) -> list[Fit]:
        fits: list[Fit] = []
        for tried, split in enumerate(self._splits(gig, shape, cumulants)):
            new = self._fits(*split, "tuned" if rule == "tuned-shape" else rule)
            fits = sorted(fits + new, key=lambda fit: (len(fit.notes), fit.log_delta))
            hopeless = min(fit.log_delta for fit in new) > fits[0].log_delta + _HOPELESS
            if not movable or (tried > 6 and hopeless):
                break
        best = fits[0]
        if rule not in ("tuned", "tuned-shape"):
            return [best]
        bound = best.log_delta + _CLOSE
        close = [fit for fit in fits[:3] if fit.log_delta < bound and fit.notes == best.notes]
        return close + self._free_shape(best) if rule == "tuned-shape" else close

    def _splits(
        self, gig: dict[Fraction, int], shape: Fraction, cumulants: list[Precise]
    ) -> Iterator[tuple[dict[Fraction, int], Fraction, list[Precise]]]:
        """Hand the fastest exponentials back to the remainder: one at a time, then more at once."""
        kept, moved = dict(gig), 0  # in increasing order of rate
        yield gig, shape, cumulants
        while kept:
            wanted = max(1, moved // 3)
            while kept and wanted:
                rate, copies = kept.popitem()
                if (taken := min(wanted, copies)) < copies:
                    kept[rate] = copies - taken
                mean = 1 / precise(self._ctx, rate)
                cumulants = [
                    c + taken * math.factorial(n) * mean ** (n + 1) for n, c in enumerate(cumulants)
                ]
                wanted, moved = wanted - taken, moved + taken
            yield dict(kept), shape + moved, cumulants

    def _fits(
        self,
        gig: dict[Fraction, int],
        shape: Fraction,
        cumulants: list[Precise],
        rule: str | Fraction,
    ) -> list[Fit]:
        """One split's candidates, by the rule or by the first before it that has any."""
        ctx, moments, notes = self._ctx, raw_moments(cumulants), list[str]()
        r = precise(ctx, shape)
        while True:
            if isinstance(rule, Fraction):
                rates = [rule]
            elif rule == "tuned":
                rates = list(map(rational, matching.tuned_rates(ctx, moments, self._count, r)))
            else:
                rate = r / moments[1] if rule == "mean" else matching.two_gamma_rate(ctx, cumulants)
                rates = [rational(rate)] if rate else []
            if rates:
                fits = [self._fit(gig, shape, rate, moments, rule == "tuned") for rate in rates]
                return [fit._replace(notes=tuple(notes)) for fit in fits]
            failed, rule = rule, RULES[RULES.index(str(rule)) - 1]
            instead = "the rate that matches the mean" if rule == "mean" else repr(rule)
            notes.append(f"rate={failed!r} has no usable solution here, so {instead} is used.")

    def _fit(
        self,
        gig: dict[Fraction, int],
        shape: Fraction,
        rate: Fraction,
        moments: list[Precise],
        tuned: bool,
    ) -> Fit:
        """Delta is about the integral of |M(it)| |cut-off terms| / |all terms| over log t."""
        ctx, kept = self._ctx, self._count + 1
        series = matching.binomial_moments(moments, precise(ctx, shape), precise(ctx, rate))
        v = 1j * self._t / (float(rate) - 1j * self._t)
        logs = []
        for terms in (series[kept:], series):
            size = max(*map(abs, terms), ctx.eps**2)
            values = np.polyval([float(c / size) for c in reversed(terms)], v)
            logs.append(float(ctx.log(size)) + np.log(np.abs(values) + 1e-300))
        integrand = self._log_envelope + kept * np.log(np.abs(v)) + logs[0] - logs[1]
        log_delta = float(np.logaddexp.reduce(integrand)) + math.log(0.125 / math.pi)
        claimed = kept if tuned else self._count
        fit = Fit(log_delta, gig, shape, rate, series[:kept], moments, (), claimed)
        # The series says nothing where it does not converge, as at a rate that is far too small.
        seen = self._log_delta_in_doubles(fit, v)
        return fit._replace(log_delta=seen) if seen > log_delta + _MISJUDGED else fit

    def _log_delta_in_doubles(self, fit: Fit, v: Array) -> float:
        """From the characteristic functions themselves, less what could be their rounding."""
        rates = np.array([*fit.gig, fit.rate], dtype=float)
        shapes = np.array([*fit.gig.values(), fit.shape], dtype=float)
        coefficients = np.array([float(c) for c in reversed(fit.binomial)])
        with np.errstate(all="ignore"):
            gammas = np.exp(-special.log1p(-1j * self._t[:, None] / rates) @ shapes)
            distance = np.abs(gammas * np.polyval(coefficients, v) - self._cf)
            rounding = 1e-9 * np.abs(gammas) * np.polyval(np.abs(coefficients), np.abs(v))
            return float(np.log(np.nansum(np.maximum(distance - rounding, 0)) * 0.125 / math.pi))

    def _free_shape(self, start: Fit) -> list[Fit]:
        """Scan shapes within a factor 2, then close in on the best three.

        The good ones lie within some multiple of the first unmatched term from the given shape, so
        the grid is geometric in their distance from it.
        """
        from scipy.optimize import minimize_scalar

        ctx, tried = self._ctx, dict[float, Fit]()
        r = precise(ctx, start.shape)
        series = matching.binomial_moments(start.moments, r, precise(ctx, start.rate))
        unmatched = abs(series[self._count + 2]) / ctx.binomial(r + self._count, self._count + 1)
        unit = min(unmatched, 1) / 100

        def log_delta(z: float) -> float:
            shape = r * ctx.mpf(2) ** (unit * math.sinh(z))
            rates = map(rational, matching.tuned_rates(ctx, start.moments, self._count, shape))
            fits = [self._fit(start.gig, rational(shape), x, start.moments, True) for x in rates]
            tried[z] = min(fits, default=start, key=lambda fit: fit.log_delta)
            return tried[z].log_delta

        reach = float(min(ctx.asinh(1 / unit), 14))
        for z in sorted(np.arange(-reach, reach, 0.25).tolist(), key=log_delta)[:3]:
            bounds = z - 0.25, z + 0.25
            minimize_scalar(log_delta, bounds=bounds, method="bounded", options={"xatol": 1e-3})
        return [min(tried.values(), key=lambda fit: fit.log_delta)]
