"""Power and sample size of a likelihood ratio test, by simulation."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from neardist._checks import finite_array, generator, one_of, probability
from neardist._linalg import covariance_root
from neardist._text import listing
from neardist._types import Array, Json, Matrix, Seed, Sizes
from neardist.data.summary import Summary
from neardist.distributions.by_name import LAWS, law_for
from neardist.errors import InputError
from neardist.hypotheses.comparison import Comparison, checked_sizes, compare_models
from neardist.hypotheses.model import Hypothesis
from neardist.inference.likelihood_ratio.monte_carlo import Population
from neardist.simulation.runner import Workers

_LARGEST_SAMPLE = 10**9

Truth: TypeAlias = Matrix | Summary | Sequence[Matrix | Summary]


class Power(float):
    """A simulated probability of rejection: a float that knows how it was found.

    Attributes:
        standard_error: Its Monte Carlo standard error.
        critical_value: The test rejects when -2 log LR exceeds this.
        nobs: The sample size; a tuple for groups.
        alpha: The nominal level.
        method: The law that gave the critical value.
        replicates: The number of simulated samples.
    """

    standard_error: float
    critical_value: float
    nobs: int | tuple[int, ...]
    alpha: float
    method: str
    replicates: int

    @property
    def power(self) -> float:
        """The probability as a plain float."""
        return float(self)

    def to_dict(self) -> dict[str, Json]:
        """The power and its attributes as plain numbers and strings."""
        nobs = self.nobs if isinstance(self.nobs, int) else list(self.nobs)
        return {"power": self.power, **vars(self), "nobs": nobs}

    def __repr__(self) -> str:
        groups = "" if isinstance(self.nobs, int) else f" for groups of {listing(self.nobs)}"
        return f"{self.power:.4f} (standard error {self.standard_error:.4f}){groups}"


def power(
    null: Hypothesis,
    truth: Truth,
    *,
    nobs: Sizes,
    alpha: float = 0.05,
    alternative: Hypothesis | None = None,
    means: Matrix | None = None,
    method: str = "exact",
    modified: bool = True,
    replicates: int = 10_000,
    rng: Seed = None,
    workers: Workers = 1,
) -> Power:
    """How often the test of `null` rejects when the data are normal with the covariance `truth`.

    Args:
        null: A structure or a `Model`.
        truth: The true covariance matrix, or a list with one per group. A `Summary`, say of a pilot
            study, gives its covariance matrix and its mean.
        nobs: The number of observations: one number for every group, or a list.
        alpha: The nominal level.
        alternative: The alternative of the test. By default nothing is restricted.
        means: The true mean vector, or a list with one per group. By default, means that satisfy
            the null hypothesis.
        method: The law that gives the critical value: ``"exact"``, or an approximation of `lrt`.
        modified: As for `lrt`.
        replicates: The number of simulated samples.
        rng: A seed or a NumPy generator.
        workers: A number of threads, -1 for all processors, or a `concurrent.futures.Executor`.

    Examples:
        >>> from neardist import Diagonal
        >>> round(power(Diagonal(), [[1, 0.5], [0.5, 1]], nobs=29, rng=1), 1)
        0.8
    """
    alpha = probability("alpha", alpha)
    one_of("method", method, LAWS)
    population = _population(null, alternative, truth, means, checked_sizes(nobs), modified)
    comparison = population.comparison
    comparison.require_enough()
    critical = law_for(comparison.distribution, method).isf(alpha)
    statistics = population.statistics(replicates, rng, workers)
    share = float(np.mean(statistics > critical))
    found = Power(share)
    found.standard_error = math.sqrt(share * (1 - share) / len(statistics))
    found.critical_value = critical
    found.nobs = comparison.sizes if len(comparison.sizes) > 1 else comparison.sizes[0]
    found.alpha, found.method, found.replicates = alpha, method, len(statistics)
    return found


_power = power  # `sample_size` has an argument of that name


def sample_size(
    null: Hypothesis,
    truth: Truth,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    alternative: Hypothesis | None = None,
    means: Matrix | None = None,
    method: str = "exact",
    modified: bool = True,
    replicates: int = 10_000,
    rng: Seed = None,
    workers: Workers = 1,
) -> int:
    """The number of observations, in each group, at which the simulated power reaches `power`.

    The other arguments are those of `neardist.power`. The answer carries the simulation's error:
    about 1% of itself at the default `replicates`, falling with their square root.

    Examples:
        >>> from neardist import Diagonal
        >>> sample_size(Diagonal(), [[1, 0.5], [0.5, 1]], power=0.8, rng=1)
        29
    """
    wanted = probability("power", power)
    if wanted <= probability("alpha", alpha):
        raise InputError(f"power={wanted:g} must exceed alpha={alpha:g}.")
    seed = int(generator(rng).integers(2**63))  # the same draws at every size smooth the search

    test = partial(_power, null, truth, alternative=alternative, means=means, modified=modified)
    reached = partial(test, alpha=alpha, method=method, replicates=replicates, workers=workers)
    comparison = _population(null, alternative, truth, means, (1,), modified).comparison
    sharing = len(comparison.sizes) if comparison.alternative.pooled else 1
    high = math.ceil(comparison.least_size() / sharing)
    low = high - 1
    while (achieved := reached(nobs=high, rng=seed)) < wanted:
        if high >= _LARGEST_SAMPLE:
            raise InputError(
                f"The power is only {achieved:.3f} with {high:,} observations: the truth satisfies "
                "the null hypothesis, or departs from it in a way that the test cannot see."
            )
        low, high = high, min(high * (2 if achieved > 2 * alpha else 4), _LARGEST_SAMPLE)
    while high - low > 1:
        middle = (low + high) // 2
        suffices = reached(nobs=middle, rng=seed) >= wanted
        low, high = (low, middle) if suffices else (middle, high)
    return high


def _population(
    null: Hypothesis,
    alternative: Hypothesis | None,
    truth: Truth,
    means: Matrix | None,
    sizes: tuple[int, ...],
    modified: bool,
) -> Population:
    parts = truth if isinstance(truth, list | tuple) else [truth]
    pilots = [part for part in parts if isinstance(part, Summary)]
    if pilots and len(pilots) == len(parts):
        truth = [pilot.cov for pilot in pilots]
        known = [pilot.mean for pilot in pilots if pilot.mean is not None]
        if means is None and len(known) == len(pilots):
            means = known
    matrices = finite_array("truth", truth)
    matrices = matrices if matrices.ndim == 3 and matrices.size else matrices[None]
    roots = [covariance_root("truth", matrix, definite=True)[1].conj() for matrix in matrices]
    p = roots[0].shape[-1]
    centres = None if means is None else np.atleast_2d(finite_array("means", means))
    if centres is not None and centres.shape[1:] != (p,):
        raise InputError(f"means has shape {centres.shape}: each group needs a row of {p}.")
    rows = 1 if centres is None else len(centres)
    counts = {"truth": len(roots), "nobs": len(sizes), "means": rows}
    groups = max(counts.values())
    if not set(counts.values()) <= {1, groups}:
        raise InputError(f"These arguments disagree on the number of groups: {counts}.")
    is_complex = any(a is not None and a.dtype.kind == "c" for a in (matrices, centres))
    field = "complex" if is_complex else "real"
    sizes *= groups // len(sizes)
    comparison = compare_models(null, alternative, sizes, p, modified, field)
    return Population(comparison, roots * (groups // len(roots)), _means(comparison, centres))


def _means(comparison: Comparison, centres: Array | None) -> list[Array]:
    if centres is None:
        return Population.under_null(comparison).means
    return list(centres) * (len(comparison.sizes) // len(centres))
