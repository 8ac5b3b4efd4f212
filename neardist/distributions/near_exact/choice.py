"""Choose among the near-exact laws of one exact law, by their number of terms or by a tolerance.

A least-Delta law competes with the law of every rule, and `delta` itself is the judge. So it is
never the worse one, whatever its search may have missed.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np

from neardist import _limits
from neardist._progress import tracked
from neardist.distributions.delta import Deltas
from neardist.distributions.exact import ExactDistribution
from neardist.errors import AccuracyError
from .law import NearExact
from .least_delta import least_delta_fit
from .search import RULES, Fit, Found, Problem, best_fits

T = TypeVar("T")
Rule: TypeAlias = str | Fraction

_TRUSTED = math.log(4)  # an estimate this far from a tolerance decides a step of the search
_CLEAR_GAIN = 0.999  # a smaller one is within Delta's 3 digits, and not worth the matched moments
_SINGLY = 30  # splits that least Delta tries in any case: a lucky one may lie between poor ones
_SMALLEST = 1e-270  # below, what a fit leaves of Delta is beyond the range of doubles


class Choice:
    """The laws for one `Problem`. Whatever is built or measured is kept.

    A `rival` has a split of its own, whose least-Delta law competes too.
    """

    def __init__(
        self, dist: ExactDistribution, problem: Problem, rival: Problem | None = None
    ) -> None:
        self._dist, self._problem = dist, problem
        self._rival = None if rival is None else Choice(dist, rival)
        self._found: dict[tuple[int, Rule], Found] = {}
        self._matching: dict[tuple[int, Rule], NearExact] = {}
        self._least: dict[int, NearExact] = {}
        self._measured: dict[NearExact, float] = {}

    def matching(self, count: int, rule: Rule) -> NearExact:
        """The law that matches `count` moments."""
        if (count, rule) not in self._matching:
            laws = [self._law(fit) for fit in self._fits(count, rule).shortlist]
            self._matching[count, rule] = min(laws, key=self._delta) if laws[1:] else laws[0]
        return self._matching[count, rule]

    def least(self, count: int, rule: Rule) -> NearExact:
        """The law of ``count + 1`` terms with the least Delta. A number as the rule is held."""
        if count not in self._least:
            laws = list(tracked(self._contenders(count, rule), "Fitting for least Delta"))
            self._least[count] = min(laws, key=self._delta)
        return self._least[count]

    def fewest_matching(self, tolerance: float, rule: Rule) -> NearExact:
        """A law within the tolerance, such that the law with one moment less is not.

        Estimates guide the search where they are clear, and Delta confirms where it ends.
        """

        def measured(count: int) -> float:
            return self._delta(self.matching(count, rule))

        def estimated(count: int) -> float:
            log_delta = self._log_estimate(count, rule)
            if abs(log_delta - math.log(tolerance)) > _TRUSTED:
                return math.exp(min(log_delta, 700))
            return measured(count)

        with suppress(AccuracyError):
            count = _fewest(estimated, tolerance)
            if measured(count) <= tolerance and (count == 0 or measured(count - 1) > tolerance):
                return self.matching(count, rule)
        return self.matching(_fewest(measured, tolerance), rule)

    def fewest_least(self, tolerance: float, rule: Rule) -> NearExact:
        """The same for least Delta, with no more terms than any rule needs.

        The search asks the same counts as a rule's, and accepts each that the rule's accepts. So
        where the two part, this one turns to fewer.
        """

        def measured(count: int) -> float:
            return self._delta(self.least(count, rule))

        def estimated(count: int) -> float:
            for _, log_delta in _attempts(lambda own: self._log_estimate(count, own), rule):
                if log_delta < math.log(tolerance) - _TRUSTED:
                    return math.exp(log_delta)
            return measured(count)

        with suppress(AccuracyError):
            if measured(count := _fewest(estimated, tolerance)) <= tolerance:
                return self.least(count, rule)
        with suppress(AccuracyError):  # it gave up, or an estimate misled it: ask the rules
            rivals = _attempts(lambda own: self.fewest_matching(tolerance, own), rule)
            count = min(law.moments for _, law in tracked(rivals, "Trying each rule"))
            return self.least(_bisect(measured, tolerance, -1, count), rule)
        return self.least(_fewest(measured, tolerance), rule)

    def _log_estimate(self, count: int, rule: Rule) -> float:
        return min(fit.log_delta for fit in self._fits(count, rule).shortlist)

    def _contenders(self, count: int, rule: Rule) -> Iterator[NearExact]:
        """The law of each rule; then the search's and the rival's, if they gain anything."""
        deltas = {}
        for own, law in _attempts(lambda own: self._measured_matching(count, own), rule):
            deltas[own] = self._delta(law)
            yield law
        if min(deltas.values()) > _SMALLEST:
            with suppress(AccuracyError, ArithmeticError, np.linalg.LinAlgError):
                law = self._law(self._lowered(count, rule, deltas), "least-delta")
                if self._delta(law) < _CLEAR_GAIN * min(deltas.values()):
                    yield law
            if self._rival is not None:
                with suppress(AccuracyError):
                    law = self._rival.least(count, rule)
                    if self._delta(law) < _CLEAR_GAIN * min(deltas.values()):
                        yield law

    def _lowered(self, count: int, rule: Rule, deltas: dict[Rule, float]) -> Fit:
        """Start from each rule's law, the best first, and from the tuned rates of many splits."""
        free_rate = isinstance(rule, str)
        rules = sorted(deltas, key=lambda own: deltas[own])
        starts = [self._fits(count, own).shortlist[-1] for own in rules]
        wider = self._problem._replace(singly=_SINGLY)
        ranked = best_fits(wider, count, "tuned" if free_rate else rule).ranked
        starts += [fit for fit in ranked if fit not in starts]
        with np.errstate(divide="raise", over="raise", invalid="raise", under="ignore"):
            return least_delta_fit(wider.product, starts, min(deltas.values()), free_rate=free_rate)

    def _measured_matching(self, count: int, rule: Rule) -> NearExact:
        self._delta(law := self.matching(count, rule))
        return law

    def _fits(self, count: int, rule: Rule) -> Found:
        if (count, rule) not in self._found:
            self._found[count, rule] = best_fits(self._problem, count, rule)
        return self._found[count, rule]

    def _law(self, fit: Fit, kind: str = "moments") -> NearExact:
        scale = self._dist.scale
        return NearExact(
            scale, fit.gig, fit.shape, fit.rate, fit.weights(), notes=fit.notes, fit=kind
        )

    def _delta(self, law: NearExact) -> float:
        if law not in self._measured:
            self._measured[law] = self._deltas.to(law)
        return self._measured[law]

    @cached_property
    def _deltas(self) -> Deltas:
        return Deltas(self._dist)


def _attempts(build: Callable[[Rule], T], given: Rule) -> Iterator[tuple[Rule, T]]:
    """Each rule, or the given number, with what is built by it. Only if all fail, an error."""
    rules, errors = (given,) if isinstance(given, Fraction) else RULES[1:], []
    for rule in rules:
        try:
            yield rule, build(rule)
        except AccuracyError as error:
            errors.append(error)
    if len(errors) == len(rules):
        raise errors[0]


def _fewest(delta: Callable[[int], float], tolerance: float) -> int:
    """Double the number of moments until Delta is small enough, then bisect."""
    tried: dict[int, float] = {}
    doubled = [min(2**k, _limits.MOMENTS) for k in range(1, _limits.MOMENTS.bit_length() + 1)]
    for high in tracked(doubled, "Adding moments"):
        low = max(tried, default=-1)
        tried[high] = delta(high)
        if tried[high] <= tolerance:
            return _bisect(delta, tolerance, low, high)
        best = min(tried, key=lambda count: tried[count])
        if high >= 4 * max(best, 4):  # two doublings have gained nothing
            break
    raise AccuracyError(
        f"A Delta of {tolerance:g} was asked for; with up to {high} moments the least found is "
        f"{tried[best]:.2g}, at {best}. Try another rate, or the exact law."
    )


def _bisect(delta: Callable[[int], float], tolerance: float, low: int, high: int) -> int:
    """A count that suffices, next to one that does not; `high` suffices and `low` does not."""
    for _ in tracked(range((high - low - 1).bit_length()), "Dropping moments"):
        if high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if delta(middle) <= tolerance else (middle, high)
    return high
