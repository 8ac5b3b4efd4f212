"""The keywords that choose rows and columns, and the one way from any data to `Samples`."""

from dataclasses import replace
from typing import NamedTuple, TypedDict, cast

import numpy as np

from neardist import _limits
from neardist._checks import one_of, require_known, whole_number
from neardist._types import Array, Columns, Groups, Within
from neardist.errors import InputError
from .alignment import aligned_to
from .containers import Unpacked, unpacked
from .intake import Data, has_summaries, indices_of, observe, summarize
from .repeated import Factors, Long, wide_factors, widened
from .rows import transformed
from .samples import AnySamples, Regression, Samples, residual_samples
from .scatter import Scatter


class LongLayout(TypedDict, total=False):
    """The keywords that describe long data."""

    subject: Columns
    within: Within
    value: Columns
    average: bool


class Selection(LongLayout, total=False):
    """All keywords that choose rows and columns."""

    groups: Groups
    columns: Columns
    nan_policy: str


class Choice(NamedTuple):
    """Their values."""

    groups: Groups = None
    columns: Columns = None
    nan_policy: str = "raise"
    long: Long = Long()
    by_cell: bool = False  # whether the cells of a fitted model are the groups

    @property
    def is_long(self) -> bool:
        return any(part is not None for part in self.long[:3])


def take_choice(options: Selection, *, order_matters: bool, by_cell: bool = False) -> Choice:
    """Remove those keywords from `options`. `order_matters` if that of the variables does."""
    layout = options.pop("subject", None), options.pop("within", None), options.pop("value", None)
    long = Long(*layout, order_matters, options.pop("average", False))
    groups, columns = options.pop("groups", None), options.pop("columns", None)
    return Choice(groups, columns, options.pop("nan_policy", "raise"), long, by_cell)


def choice_of(
    test: str,
    groups: Groups,
    columns: Columns,
    policy: str,
    long: LongLayout,
    *,
    order_matters: bool,
) -> Choice:
    """The same for a test that lists its keywords, but for those of long data."""
    require_known(test, long, LongLayout.__annotations__)
    options = cast(Selection, long) | Selection(groups=groups, columns=columns, nan_policy=policy)
    return take_choice(options, order_matters=order_matters, by_cell=True)


def prepared(data: Data, groups: Groups) -> Unpacked:
    """The data out of their container, and labels that are in the order of their rows."""
    found = unpacked(data, groups)
    aligned, notes = aligned_to(found.data, "groups", found.groups)
    return found._replace(groups=aligned, notes=(*found.notes, *notes))


def select(data: Data, choice: Choice, periods: int | None = None) -> AnySamples:
    """The rows, cut into periods if asked; or the scatters, if summaries were given."""
    samples = select_long(data, choice)[0] if choice.is_long else _select_wide(data, choice)
    return samples if periods is None else _in_periods(observe(samples), periods)


def select_long(data: Data, choice: Choice) -> tuple[Samples[Array], Factors]:
    table, groups, _, notes = prepared(data, choice.groups)
    samples, factors = widened(table, choice.long, groups, choice.columns, choice.nan_policy)
    return replace(samples, notes=(*notes, *samples.notes)), factors


def select_repeated(data: Data, choice: Choice) -> tuple[AnySamples, Factors]:
    """Repeated measures, wide or long, and the factors that order their variables."""
    if choice.long.subject is not None or choice.long.value is not None:
        return select_long(data, choice)
    if isinstance(data, Regression) and choice.long.within is None and choice.columns is None:
        residuals, factors = _select_residuals(data, choice)
        return residuals, factors or {"within": residuals.p}
    samples = _select_wide(data, choice)
    return samples, wide_factors(choice.long.within, samples.p)


def _select_residuals(model: Regression, choice: Choice) -> tuple[Samples[Scatter], Factors]:
    if choice.groups is not None:
        raise InputError("The groups of a fitted model are its cells, so groups= must be None.")
    samples, factors = residual_samples(model, choice.by_cell)
    if choice.columns is not None:
        names = samples.columns or ()
        indices = indices_of(choice.columns, names, samples.p)
        groups = tuple(group.select(indices) for group in samples.groups)
        samples = replace(samples, groups=groups, columns=tuple(names[j] for j in indices))
        samples = replace(
            samples, source=transformed(samples.source, np.eye(len(names))[:, indices])
        )
    return samples, factors


def _select_wide(data: Data, choice: Choice) -> AnySamples:
    if choice.long.average:
        raise InputError("average=True is for long data, with subject=, within= and value=.")
    if isinstance(data, Samples):
        one_of("nan_policy", choice.nan_policy, ("raise", "omit"))
        return data
    if isinstance(data, Regression):
        return _select_residuals(data, choice)[0]
    table, groups, labels, notes = prepared(data, choice.groups)
    read = summarize if has_summaries(table) else observe
    samples = read(table, groups, choice.columns, choice.nan_policy)
    if labels is None and not notes:
        return samples
    return replace(samples, labels=labels or samples.labels, notes=(*notes, *samples.notes))


def _in_periods(series: Samples[Array], periods: int) -> Samples[Array]:
    """Cut one series into consecutive groups, whose lengths differ by one row at most."""
    if len(series.groups) > 1:
        raise InputError("periods= cuts one series into groups, but the data have groups already.")
    count = whole_number("periods", periods, 2, _limits.GROUPS)
    if count > series.sizes[0]:
        raise InputError(f"periods={count} is more than the {series.sizes[0]} rows.")
    labels = tuple(f"period {number}" for number in range(1, count + 1))
    parts = np.array_split(series.groups[0], count, axis=-2)
    return replace(series, groups=tuple(parts), labels=labels, origins=None)
