"""Pictures. Each function draws on the Matplotlib axes given, or on new ones, and returns them.

They need the ``plot`` extra.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from neardist._checks import one_of, optional_module
from neardist._linalg import diagonal
from neardist._text import printable, probability_text
from neardist._types import Array, Json
from neardist.distributions.by_name import APPROXIMATIONS
from neardist.distributions.delta import delta
from neardist.distributions.distribution import Distribution
from neardist.distributions.exact import ExactDistribution, checked_exact
from neardist.distributions.near_exact.build import near_exact
from neardist.errors import AccuracyError, InputError
from neardist.hypotheses.resolved import Resolved
from neardist.hypotheses.structures.classical import Unstructured
from neardist.inference.likelihood_ratio.analysis import Analysis
from neardist.inference.likelihood_ratio.result import LRTResult, analysis_of
from neardist.inference.likelihood_ratio.statistic import fit
from neardist.inference.other_tests.vector_variance import VectorVarianceResult
from neardist.inference.planning.power import Power

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

__all__ = [
    "approximation_error",
    "covariance_fit",
    "delta_by_moments",
    "null_density",
    "power_curves",
    "stability_chart",
]

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_NAMES = {
    "chi2": "Wilks' chi-square",
    "bartlett": "Bartlett's scaling",
    "box": "Box's series",
    "f": "Box's F",
    "near-exact": "near-exact",
}
_LITERAL: dict[str, Json] = {"parse_math": False, "usetex": False}  # for the user's own words
_MOST_TICKS = 30

Approximations = Iterable[str] | Mapping[str, Distribution]


def null_density(
    source: LRTResult | ExactDistribution,
    *,
    observed: float | None = None,
    approximations: Approximations = ("chi2", "bartlett"),
    ax: "Axes | None" = None,
) -> "Axes":
    """The exact null density beside approximate ones, with the observed statistic's tail shaded.

    Args:
        source: A test's result, or an exact distribution.
        observed: The statistic; by default the result's.
        approximations: Names of methods of `lrt`, or a dict from labels to distributions.
        ax: Where to draw.
    """
    if isinstance(source, LRTResult):
        dist = _single(source).comparison.distribution
        observed = float(source.statistic) if observed is None else observed
    else:
        dist = checked_exact(source)
    laws, ax = list(_laws(dist, approximations)), _axes(ax)
    every = [dist, *(law for _, law, _ in laws)]
    low, high = min(law.ppf(1e-4) for law in every), max(law.isf(1e-4) for law in every)
    if observed is not None and low - (high - low) < observed < high + (high - low):
        margin = 0.03 * (high - low)
        low, high = min(low, observed - margin), max(high, observed + margin)
    x = np.linspace(max(low, high / 400), high, 400)
    density = dist.pdf(x)
    ax.plot(x, density, color="black", linewidth=2, label="exact" + _p(dist, observed))
    for name, law, colour in laws:
        ax.plot(x, _or_nan(law.pdf, x), "--", color=colour, label=name + _p(law, observed))
    if observed is not None and low <= observed <= high:
        beyond, label = list(x >= observed), f"observed, {observed:.5g}"
        ax.fill_between(x, density, where=beyond, color="black", alpha=0.2, linewidth=0)
        ax.axvline(observed, color="black", linewidth=1, linestyle=":", label=label)
    elif observed is not None:
        side = "right" if observed > high else "left"
        ax.plot([], [], " ", label=f"observed, {observed:.5g}, is far to the {side}")
    ax.set_ylim(0, 1.45 * ax.get_ylim()[1])
    return _finished(ax, "-2 log LR", "density under the null")


def approximation_error(
    dist: ExactDistribution,
    *,
    approximations: Approximations = tuple(APPROXIMATIONS),
    smallest: float = 1e-12,
    ax: "Axes | None" = None,
) -> "Axes":
    """The relative error of approximate p-values, down to an exact one of `smallest`.

    A curve has a gap where its approximation is negative, and stops at double precision's 1e-15.
    """
    ax = _axes(ax)
    levels = np.geomspace(0.9, smallest, 300)
    x = checked_exact(dist).isf(levels)
    for name, law, colour in _laws(dist, approximations):
        error = np.abs(np.expm1(np.minimum(_or_nan(law.logsf, x) - dist.logsf(x), 700)))
        ax.loglog(levels, np.maximum(error, 1e-15), color=colour, label=name)
    ax.invert_xaxis()
    return _finished(ax, "exact p-value", "relative error")


def delta_by_moments(
    dist: ExactDistribution,
    *,
    moments: Iterable[int] = (0, 2, 4, 6, 8, 10, 12),
    rates: Iterable[str] = ("two-gamma", "tuned"),
    ax: "Axes | None" = None,
) -> "Axes":
    """Delta of the near-exact laws against the number of moments that they match."""
    ax, counts = _axes(ax), list(moments)
    ax.set_xticks(counts)
    if near_exact(dist, 0).is_exact:
        words = "This law is exactly a GIG: Delta is 0."
        ax.text(0.5, 0.5, words, ha="center", transform=ax.transAxes)
        return _finished(ax, "moments matched", "Delta")
    for index, rate in enumerate(rates):
        deltas = [delta(dist, near_exact(dist, count, rate)) for count in counts]
        ax.semilogy(counts, deltas, "o-", color=_colour(index), label=f"rate = {rate}")
    return _finished(ax, "moments matched", "Delta")


def covariance_fit(
    result: LRTResult, *, group: int | None = None, axes: "Sequence[Axes] | None" = None
) -> "tuple[Axes, Axes]":
    """The sample covariance matrix beside the fit under the null, on two axes.

    Both are divided by the fitted standard deviations, so that variables in different units show
    alike. `group` picks one group, by number; by default the pooled matrix is shown, or, where the
    test compares the groups' matrices, that of the group farthest from its fit.
    """
    analysis = _single(result)
    comparison, samples = analysis.comparison, analysis.samples
    if axes is None:
        pyplot = optional_module("matplotlib.pyplot", "plot")
        _, axes = pyplot.subplots(1, 2, figsize=(9, 4), layout="constrained")
    pooled = comparison.alternative.pooled and group is None
    free = Resolved(Unstructured(comparison.p), pooled, "free", comparison.field)
    weights = (sum(comparison.weights),) if pooled else free.residual_df(comparison.sizes)
    if group is not None and group not in range(len(comparison.sizes)):
        raise InputError(f"group={group!r} must be from 0 to {len(comparison.sizes) - 1}.")
    shape = (-1, comparison.p, comparison.p)
    sample = fit(free, samples, weights, check=False).covariance().real.reshape(shape)
    sample, fitted = np.broadcast_arrays(sample, result.estimate.real.reshape(shape))
    deviations = np.sqrt(diagonal(fitted))[:, None]
    sample, fitted = (m / deviations / deviations.swapaxes(1, 2) for m in (sample, fitted))
    index = int(np.abs(sample - fitted).sum(axis=(1, 2)).argmax()) if group is None else group
    title = "Sample" if pooled else f"Group {samples.group_name(index)}"
    limit = max(1, np.abs(sample[index]).max())
    panels = (sample, title), (fitted, "Fit under the null")
    for ax, (matrix, heading) in zip(axes, panels, strict=True):
        image = _heat_map(ax, matrix[index], limit, samples.columns)
        ax.set_title(heading, **_LITERAL)
    axes[1].figure.colorbar(image, ax=list(axes), shrink=0.8, label="covariance over fitted s.d.s")
    return axes[0], axes[1]


def power_curves(
    curves: Sequence[Power] | Mapping[str, Sequence[Power]], *, ax: "Axes | None" = None
) -> "Axes":
    """Results of `neardist.power` against their total sample size, with two standard errors.

    Args:
        curves: A list of results, or a dict from labels to such lists.
        ax: Where to draw.
    """
    ax = _axes(ax)
    named = curves if isinstance(curves, Mapping) else {"": curves}
    for index, (name, points) in enumerate(named.items()):
        if not points or not all(isinstance(point, Power) for point in points):
            raise InputError("A power curve must be a list of results of neardist.power.")
        points = sorted(points, key=lambda point: np.sum(point.nobs))
        sizes = [np.sum(point.nobs) for point in points]
        errors = [2 * point.standard_error for point in points]
        label = printable(str(name))
        ax.errorbar(sizes, points, errors, fmt="o-", ms=4, color=_colour(index), label=label)
        ax.axhline(points[0].alpha, color="grey", linewidth=0.8, linestyle=":")
    ax.set_ylim(0, 1.02)
    return _finished(ax, "observations in all", "power")


def stability_chart(result: VectorVarianceResult, *, ax: "Axes | None" = None) -> "Axes":
    """Each period's standardised vector variance, between the limits of the overall 5% test."""
    if not isinstance(result, VectorVarianceResult):
        raise InputError("stability_chart draws the result of vector_variance.")
    ax, scores, limit = _axes(ax), result.statistics, result.critical_value
    x, outside = np.arange(1, len(scores) + 1), np.abs(scores) > limit
    if math.isfinite(limit):
        label = "limits of the overall 5% test"
        ax.axhspan(-limit, limit, color=_COLOURS[1], alpha=0.12, linewidth=0, label=label)
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.plot(x, scores, "o-", color="black", markersize=4, linewidth=1)
    ax.plot(x[outside], scores[outside], "o", color=_COLOURS[0])
    labels = [printable(name.removeprefix("period ")) for name in result.groups or map(str, x)]
    every = math.ceil(len(x) / _MOST_TICKS)
    rotation = 45 if max(map(len, labels)) > 8 else 0
    ax.set_xticks(x[::every], labels[::every], rotation=rotation, **_LITERAL)
    ax.margins(y=0.2)
    return _finished(ax, "period or group", "vector variance, in standard deviations")


def _heat_map(ax: "Axes", matrix: Array, limit: float, names: Sequence[str] | None) -> "AxesImage":
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit)
    if (p := len(matrix)) <= _MOST_TICKS:
        labels = [printable(str(name)) for name in names or range(1, p + 1)]
        ax.set_xticks(range(p), labels, rotation=45, ha="right", rotation_mode="anchor", **_LITERAL)
        ax.set_yticks(range(p), labels, **_LITERAL)
    if p <= 8:
        for (i, j), value in np.ndenumerate(matrix):
            colour = "white" if abs(value) > 0.6 * limit else "black"
            ax.text(j, i, f"{value:.2f}", ha="center", va="center", color=colour, fontsize=8)
    return image


def _single(result: LRTResult) -> Analysis:
    if not isinstance(result, LRTResult) or np.ndim(result.statistic) or not result.df:
        raise InputError("This picture needs one likelihood ratio test with something to test.")
    return analysis_of(result)


def _laws(
    dist: ExactDistribution, wanted: Approximations
) -> Iterator[tuple[str, Distribution, str]]:
    """Labels, laws and colours. An approximation that does not exist is left out."""
    for index, name in enumerate([wanted] if isinstance(wanted, str) else wanted):
        if isinstance(wanted, Mapping):
            yield name, wanted[name], _colour(index)
            continue
        method = one_of("a name in approximations", name, APPROXIMATIONS)
        with suppress(AccuracyError):
            yield _NAMES[method], APPROXIMATIONS[method](dist), _colour(list(_NAMES).index(method))


def _or_nan(function: Callable[[float], float], x: Array) -> Array:
    values = np.full(len(x), np.nan)
    for index, point in enumerate(x.tolist()):
        with suppress(AccuracyError):
            values[index] = function(point)
    return values


def _p(law: Distribution, observed: float | None) -> str:
    with suppress(AccuracyError):
        return "" if observed is None else f": p = {probability_text(law.logsf(observed), 2)}"
    return ""


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        ax = optional_module("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    return ax


def _finished(ax: "Axes", xlabel: str, ylabel: str) -> "Axes":
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if any(ax.get_legend_handles_labels()):
        for text in ax.legend(frameon=False).get_texts():
            text.update(_LITERAL)
    return ax
