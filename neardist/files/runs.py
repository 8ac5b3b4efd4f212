"""The statistics of a run of rows, and the chance that an observation would equal one of them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from neardist._types import Array
from neardist.data.digits import column_digits, last_digits

_KEPT = 2000  # rows of a run that are remembered, for its quartiles, ties and correlations
_SIEVED = 3  # columns
_PASSING = 1e-4  # the share of the observations that may pass the sieve
_OF_ORDER = ("minimum", "maximum", "range", "lower quartile", "median", "upper quartile")
_TRIES = 3  # of all the statistics, about so many lie where an observation could meet them


class Match(NamedTuple):
    """The statistic that a row equals, and the chance of so close an agreement by accident."""

    statistic: str
    chance: float

    @property
    def is_computed(self) -> bool:
        """An observation is often the least of all, or the median, and seldom their mean."""
        return self.statistic not in _OF_ORDER


@dataclass(frozen=True)
class Run:
    """Rows with NaN for a gap, reduced to a few numbers for each column."""

    size: int
    count: Array
    total: Array
    squares: Array  # about the mean
    low: Array
    high: Array
    last: Array  # the last rows themselves

    @classmethod
    def of(cls, rows: Array) -> "Run":
        count, total = np.full(rows.shape[1], len(rows)), rows.sum(axis=0)
        gaps = np.isnan(rows) if np.isnan(total).any() else None
        if gaps is not None:
            count, total = count - gaps.sum(axis=0), np.nansum(rows, axis=0)
        centred = rows - total / np.maximum(count, 1)
        if gaps is not None:
            centred[gaps] = 0
        low = np.fmin.reduce(rows, axis=0, initial=np.inf)
        high = np.fmax.reduce(rows, axis=0, initial=-np.inf)
        squares = np.einsum("ij,ij->j", centred, centred)
        return cls(len(rows), count, total, squares, low, high, rows[-_KEPT:].copy())

    def followed_by(self, other: "Run") -> "Run":
        count = self.count + other.count
        between = (other.mean - self.mean) ** 2 * self.count * other.count / np.maximum(count, 1)
        return Run(
            self.size + other.size,
            count,
            self.total + other.total,
            self.squares + other.squares + between,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            np.vstack([self.last, other.last])[-_KEPT:],
        )

    @cached_property
    def mean(self) -> Array:
        return self.total / np.maximum(self.count, 1)

    @cached_property
    def deviation(self) -> Array:
        deviation: Array = np.sqrt(self.squares / np.maximum(self.count - 1, 1))
        return deviation

    @cached_property
    def unit(self) -> Array:
        return column_digits(self.last)

    @cached_property
    def _statistics(self) -> dict[str, tuple[Array, Array]]:
        """Each statistic, and how far off it may be if the rows were rounded after it."""
        root = np.sqrt(self.count)
        rounding, exact = np.where(self.unit < 1, self.unit, 0), np.zeros_like(root)
        biased = np.sqrt(self.squares / self.count)
        statistics = {
            "sum": (self.total, rounding * root),
            "mean": (self.mean, rounding / root),
            "standard deviation": (self.deviation, rounding / root),
            "deviation": (biased, exact),
            "variance": (self.deviation**2, 2 * self.deviation * rounding / root),
            "mean square": (biased**2, exact),
            "standard error": (self.deviation / root, exact),
            "count": (self.count, exact),
            "minimum": (self.low, exact),
            "maximum": (self.high, exact),
            "range": (self.high - self.low, exact),
        }
        if self.size <= _KEPT:
            ordered, columns = np.sort(self.last, axis=0), np.arange(len(root))
            for name, share in ("lower quartile", 0.25), ("median", 0.5), ("upper quartile", 0.75):
                place = share * np.maximum(self.count - 1, 0)
                below, above = (ordered[f(place).astype(int), columns] for f in (np.floor, np.ceil))
                statistics[name] = (below + place % 1 * (above - below), exact)
        return statistics

    def echoes(self, rows: Array) -> Array:
        """Which of the rows that follow are near the sum, or the mean, of all above them.

        This is a quick sieve on the first columns, which lets few observations pass.
        """
        rows = rows[:, :_SIEVED]
        if self.size > _KEPT:
            spread, unit = self.deviation[:_SIEVED], self.unit[:_SIEVED]
        else:
            spread, unit = Run.of(rows[:12]).deviation, column_digits(rows[:12])
        nearness = spread * _PASSING ** (1 / rows.shape[1])
        sums = means = np.arange(len(rows))
        if np.prod(np.fmin(unit / spread, 1)) > 10 * _PASSING:
            # Many coarse observations lie at the mean, so only a row with more digits can tell.
            scaled = rows / np.where(unit, unit, np.nan)
            means = np.flatnonzero((np.abs(scaled - np.rint(scaled)) > 1e-4).any(axis=1))
        for j, values in enumerate(rows.T):
            gaps = np.isnan(values)
            filled = np.where(gaps, 0, values) if gaps.any() else values
            excess = np.cumsum(filled) + (self.total[j] - 2 * filled)  # of the sum above, over it
            sums = sums[np.abs(excess if j == 0 else excess[sums]) < nearness[j]]
            at = slice(None) if len(means) == len(rows) else means  # a view is faster
            counts = self.count[j] + means - (np.cumsum(gaps)[at] if gaps.any() else 0)
            means = means[np.abs((excess[at] + filled[at]) / counts - filled[at]) < nearness[j]]
            if not len(sums) + len(means):
                break
        found = np.union1d(sums, means)
        return found[found + self.size > 1]

    def match(self, row: Array, peers: "Run | None" = None) -> Match | None:
        """The statistic that most of a row's cells equal, to their printed digits.

        As an observation, the row would be one of these rows, or else one of its `peers`.
        """
        filled = ~np.isnan(row) & (self.count > 1)
        if self.size < 2 or not row[filled].any():  # zeros are the sum of any centred columns
            return None
        values, slack = map(np.array, zip(*self._statistics.values(), strict=True))
        printed, errors = last_digits(row), np.abs(values - row)
        # Sums in single precision keep about seven digits.
        agrees = filled & (errors <= 0.5001 * printed + slack + 1e-7 * np.abs(row))
        enough = np.flatnonzero(2 * agrees.sum(axis=1) > filled.sum())
        names, matches = list(self._statistics), []
        for index in enough:
            width = np.maximum(np.minimum(printed, self.unit), 2 * errors[index])
            # Any of the columns could have been the ones to agree.
            choices = math.comb(int(filled.sum()), int(agrees[index].sum()))
            runs = [self] if peers is None else [self, peers]
            chance = max(run._chance(row, width, agrees[index]) for run in runs)
            chance *= _TRIES * choices**2
            matches.append(Match(names[index], min(chance, 1)))
        return min(matches, key=lambda match: match.chance, default=None)

    def _chance(self, row: Array, width: Array, columns: Array) -> float:
        """Roughly, how often an observation falls within `width` of this row in these columns."""
        distance = np.abs(row - self.mean)
        # The height of a normal density, with tails that fall only as the distance squared.
        density = 0.4 / (np.maximum(self.deviation, distance) * self._own_share)
        density *= np.fmin(1, (self.high - self.low + self.unit) / distance)
        ties = self.last == row
        chances = np.fmax(np.fmin(width * density, 1), (ties.sum(axis=0) - 1) / len(ties))
        return float(max(chances[columns].prod(), ties[:, columns].all(axis=1).mean()))

    @cached_property
    def _own_share(self) -> Array:
        """The part of each column's deviation that the earlier columns leave unexplained."""
        scores = np.nan_to_num((self.last - self.mean) / self.deviation, posinf=0, neginf=0)
        # The floor stands for correlations of 0.9995, which few rows reach by accident.
        padded = np.vstack([scores / math.sqrt(len(scores)), 0.03 * np.eye(len(self.mean))])
        shares = np.fmin(np.abs(np.asarray(np.linalg.qr(padded, mode="r")).diagonal()), 1)
        return np.where(self.deviation > 0, shares, 1)
