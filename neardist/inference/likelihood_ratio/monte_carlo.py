"""Likelihood ratio statistics of simulated normal samples."""

import math
from dataclasses import dataclass

import numpy as np

from neardist import _limits
from neardist._checks import whole_number
from neardist._linalg import cholesky
from neardist._types import Array, Seed, Sizes
from neardist.data.samples import Samples
from neardist.data.scatter import Scatter
from neardist.hypotheses.comparison import Comparison, checked_sizes, compare_models
from neardist.hypotheses.model import Hypothesis
from neardist.simulation.draws import normal, wishart_root
from neardist.simulation.empirical import SimulatedDistribution
from neardist.simulation.runner import Workers, replicate
from .statistic import statistic


@dataclass(frozen=True)
class Population:
    """Normal groups from which to draw a comparison's statistic."""

    comparison: Comparison
    roots: list[Array]  # per group, a root of the covariance matrix as `Scatter` holds it
    means: list[Array]

    @classmethod
    def under_null(cls, comparison: Comparison) -> "Population":
        """The statistic's law is the same throughout the null, so any member will do."""
        null, groups = comparison.null, len(comparison.sizes)
        root = cholesky(null.covariance.project(np.eye(comparison.p)), 0).conj()
        mean = np.zeros(comparison.p) if isinstance(null.mean, str) else null.mean
        return cls(comparison, [root] * groups, [mean] * groups)

    def statistics(self, replicates: int, rng: Seed, workers: Workers) -> Array:
        size = len(self.roots) * (self.comparison.p + 1) * self.comparison.p
        return replicate(self, replicates, size=size, rng=rng, workers=workers)

    def __call__(self, rng: "np.random.Generator", count: int) -> Array:
        """Draw each group's mean and Wishart matrix, never its rows."""
        p, field, groups = self.comparison.p, self.comparison.field, []
        for nobs, root, mean in zip(self.comparison.sizes, self.roots, self.means, strict=True):
            scatter = wishart_root(rng, count, nobs - 1, p, field) @ root
            error = normal(rng, (count, p), field) @ root / math.sqrt(nobs)
            groups.append(Scatter(scatter, nobs, mean + error, np.zeros(p)))
        return statistic(self.comparison, Samples(tuple(groups)), check=False)


def simulated_null(
    comparison: Comparison, replicates: int, repeats: int, rng: Seed, workers: Workers
) -> SimulatedDistribution:
    replicates = whole_number("replicates", replicates, 1, _limits.REPLICATES)
    repeats = whole_number("repeats", repeats, 1, _limits.REPLICATES)
    total = whole_number("replicates times repeats", replicates * repeats, 1, _limits.REPLICATES)
    statistics = Population.under_null(comparison).statistics(total, rng, workers)
    return SimulatedDistribution(statistics.reshape(repeats, replicates))


def simulate_null(
    null: Hypothesis,
    alternative: Hypothesis | None = None,
    *,
    nobs: Sizes,
    p: int | None = None,
    modified: bool = True,
    field: str = "real",
    replicates: int = 10_000,
    repeats: int = 1,
    rng: Seed = None,
    workers: Workers = 1,
) -> SimulatedDistribution:
    """The law of -2 log LR under the null hypothesis, by Park's (2018) Monte Carlo method.

    The arguments up to `field` are those of `null_distribution`, which gives the same law exactly.

    Args:
        replicates: Park's M, the statistics in one repeat.
        repeats: Park's K, the repeats whose quantiles are averaged.
        rng: A seed or a NumPy generator.
        workers: A number of threads, -1 for all processors, or a `concurrent.futures.Executor`.

    Examples:
        >>> from neardist import Specified
        >>> null = Specified([[1, 0], [0, 1]])
        >>> law = simulate_null(null, nobs=10, modified=False, repeats=20, rng=1)
        >>> round(law.ppf(0.95), 1)
        9.7
    """
    comparison = compare_models(null, alternative, checked_sizes(nobs), p, modified, field)
    comparison.require_enough()
    return simulated_null(comparison, replicates, repeats, rng, workers)
