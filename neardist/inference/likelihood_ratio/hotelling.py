"""Hotelling's test of one mean, of two, or of paired differences."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from neardist._checks import finite_array, flag, in_order, unwrapped
from neardist._types import Columns, Groups, Values
from neardist.data.frames import Frame, is_frame
from neardist.data.intake import Data, observe, summarize
from neardist.data.samples import Samples
from neardist.data.scatter import Scatter
from neardist.errors import InputError
from neardist.hypotheses.model import Model
from neardist.hypotheses.resolved import REAL_PARTS, resolve
from neardist.hypotheses.structures.classical import Unstructured
from .analysis import LAMBDA, Convention
from .lrt import Options, named_test, take_selection
from .result import LRTResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HotellingResult(LRTResult):
    """The `LRTResult` of `hotelling`, with the statistic in its two customary forms."""

    _exported = ("t2", "f", "f_df")

    @property
    def t2(self) -> Values:
        """T-squared: ``n (1 / ratio - 1)``, for n error degrees of freedom."""
        with np.errstate(over="ignore"):
            return unwrapped(self._error_df * np.expm1(-self._analysis.log_ratio(self.statistic)))

    @property
    def f_df(self) -> tuple[int, int]:
        """The degrees of freedom of `f`."""
        p, parts = self._analysis.samples.p, REAL_PARTS[self._analysis.comparison.field]
        return parts * p, parts * (self._error_df - p + 1)

    @property
    def f(self) -> Values:
        """The multiple of `t2` that has an F distribution."""
        return self.t2 / self._error_df * self.f_df[1] / self.f_df[0]

    @property
    def _error_df(self) -> int:
        sizes = self._analysis.samples.sizes
        return sum(sizes) - len(sizes)


def hotelling(
    data: Data, mean: ArrayLike | None = None, *, paired: bool = False, **options: Unpack[Options]
) -> HotellingResult:
    """Test a mean, or the difference of two means, by Hotelling's (1931) T-squared.

    The exact p-value is that of the usual F test. Rows are independent and normal, and two
    independent groups have one covariance matrix.

    Args:
        data: One sample, or two groups.
        mean: The mean of one sample, or the first group's less the second's. By default zero.
        paired: Whether the two groups' rows belong together, in order.

    Examples:
        >>> import neardist as nd
        >>> heads = nd.load_dataset("frets")
        >>> sons = [heads["l1", "b1"], heads["l2", "b2"]]
        >>> round(hotelling(sons, paired=True).pvalue, 3)
        0.199
    """
    if mean is not None and len(getattr(mean, "shape", ())) > 1:
        raise InputError("mean must be a vector. Two samples go in one list: hotelling([x, y]).")
    selection = take_selection(options)
    tested = _differences(data, *selection) if flag("paired", paired) else data
    samples = summarize(tested, *selection)
    if len(samples.groups) > 2:
        raise InputError(
            f"hotelling takes one or two groups, not {len(samples.groups)}: use manova."
        )
    given = finite_array("mean", 0 if mean is None else in_order(mean, samples.columns))
    null = Model(Unstructured(), mean=given)
    kind = "Paired" if paired else "One-sample"
    if len(samples.groups) == 2:
        kind, (first, second) = "Two-sample", samples.groups
        if mean is not None and first.mean is not None:
            shift = resolve(null, samples.p, 1, samples.field).mean
            first = replace(first, mean=first.mean - shift)
        samples = replace(samples, groups=(first, second))
        null = Model(Unstructured(), mean="equal")
    named = Convention(f"{kind} Hotelling test", ratio=LAMBDA, textbook="rao")
    result = named_test(HotellingResult, named, samples, null, Unstructured(), options)
    claim = result.hypothesis
    if paired:
        claim = claim.replace("mean", "mean difference")
    elif mean is not None:
        claim = claim.replace("equal means", "means that differ by the given vector")
    return replace(result, hypothesis=claim)


def _differences(data: Data, groups: Groups, columns: Columns, nan_policy: str) -> Samples[Scatter]:
    """The first group's rows less the second's. A gap in either drops the pair."""
    if isinstance(data, list | tuple) and columns is None and all(map(is_frame, data)):
        names = [set(Frame(frame).names) for frame in data]
        if not set.intersection(*names):  # such as "before" and "after": match them by position
            data = [observe(x, None, None, nan_policy, keep_gaps=True).groups[0] for x in data]
    both = observe(data, groups, columns, nan_policy, keep_gaps=True)
    if both.omitted:
        raise InputError("With paired=True every row needs its group's label, or the pairs shift.")
    if len(both.groups) != 2 or len(set(both.sizes)) != 1:
        raise InputError(
            "paired=True needs two groups with equally many rows; the sizes are "
            f"{list(both.sizes)}."
        )
    first, second = both.groups
    differences = first - second
    gaps = np.isnan(differences).any(axis=-1) if differences.ndim == 2 else np.zeros(1, dtype=bool)
    if gaps.all():
        raise InputError("No complete pair of rows is left.")
    # A difference carries the rounding of the values, which may be far larger than itself.
    scatter = Scatter.of_rows(differences[~gaps] if gaps.any() else differences)
    noise = scatter.noise + both.resolution * np.nanmax(np.abs(first), axis=-2)
    scatter = replace(scatter, noise=noise)
    return Samples((scatter,), None, both.columns, int(gaps.sum()), both.notes)
