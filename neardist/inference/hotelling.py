"""Hotelling's test of one mean, of two, or of paired differences."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from neardist._checks import finite_array, flag, in_order, unwrapped
from neardist._types import Values
from neardist.data.frames import is_frame
from neardist.data.samples import Samples, observe, summarize
from neardist.data.summary import Summary
from neardist.errors import InputError
from neardist.hypotheses.classical import Unstructured
from neardist.hypotheses.model import REAL_PARTS, Model
from neardist.inference.lrt import LRTResult, lrt
from neardist.inference.named import Options, take_selection


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HotellingResult(LRTResult):
    """The `LRTResult` of `hotelling`, with the statistic in its two customary forms."""

    @property
    def t2(self) -> Values:
        """T-squared: ``n (1 / ratio - 1)``, for n error degrees of freedom."""
        with np.errstate(over="ignore"):
            return unwrapped(np.asarray(self._error_df * np.expm1(-self._log_ratio)))

    @property
    def f_df(self) -> tuple[int, int]:
        """The degrees of freedom of `f`."""
        p, parts = self._comparison.p, REAL_PARTS[self._comparison.field]
        return parts * p, parts * (self._error_df - p + 1)

    @property
    def f(self) -> Values:
        """The multiple of `t2` that has an F distribution."""
        return self.t2 / self._error_df * self.f_df[1] / self.f_df[0]

    @property
    def _error_df(self) -> int:
        return int(sum(self._comparison.sizes)) - len(self._comparison.sizes)

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"t2": self.t2, "f": self.f, "f_df": self.f_df}

    def _customary(self) -> str:
        return f"T^2 = {self.t2:.6g}, F{self.f_df} = {self.f:.6g}, {super()._customary()}"


def hotelling(
    data: Any, mean: Any = None, *, paired: bool = False, **options: Unpack[Options]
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
    samples = summarize(
        _differences(data, *selection) if flag("paired", paired) else data, *selection
    )
    if len(samples.groups) > 2:
        raise InputError(
            f"hotelling takes one or two groups, not {len(samples.groups)}: use manova."
        )
    null = Model(
        Unstructured(),
        mean=finite_array("mean", 0 if mean is None else in_order(mean, samples.columns)),
    )
    kind, words = ("Paired", ("mean", "mean difference")) if paired else ("One-sample", ("", ""))
    if len(samples.groups) == 2:
        kind, (first, second) = "Two-sample", samples.groups
        if mean is not None and first._mean is not None:
            shifted = (
                first._mean
                - null._resolved(samples.p, 1, "complex" if samples.is_complex else "real").mean
            )
            first = Summary._of_root(first._root, first.nobs, shifted, first._noise, first.columns)
            words = "equal means", "means that differ by the given vector"
        samples, null = (
            replace(samples, groups=(first, second)),
            Model(Unstructured(), mean="equal"),
        )
    result = lrt(samples, null, Unstructured(), **options)
    content: dict[str, Any] = vars(result) | {
        "name": f"{kind} Hotelling test",
        "hypothesis": result.hypothesis.replace(*words),
        "_symbols": ("-2 log LR", "Wilks' Lambda"),
        "_textbook": "rao",
    }
    return HotellingResult(**content)


def _differences(data: Any, groups: Any, columns: Any, nan_policy: str) -> Samples[Any]:
    """The first group's rows less the second's. A gap in either drops the pair."""
    if isinstance(data, list | tuple) and columns is None and all(map(is_frame, data)):
        names = [set(frame.columns) for frame in data]
        if not set.intersection(*names):  # such as "before" and "after": match them by position
            data = [
                observe(frame, None, None, nan_policy, keep_gaps=True).groups[0] for frame in data
            ]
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
    summary = Summary._of_rows(differences[~gaps] if gaps.any() else differences, both.columns)
    summary._noise += both.resolution * np.nanmax(np.abs(first), axis=-2)
    return Samples((summary,), None, both.columns, int(gaps.sum()), both.notes)
