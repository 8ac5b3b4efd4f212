"""Repeated measures, wide or long, as one row per subject."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sized
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from neardist import _limits
from neardist._checks import as_list, one_of, whole_number
from neardist._text import listing
from neardist._types import Array, Columns, Groups, Within
from neardist.errors import InputError
from .frames import Frame, is_frame
from .intake import Data, observe, summarize
from .labels import encode, frame_labels
from .samples import Samples
from .scatter import Scatter

Factors = dict[str, int]  # the number of levels of each within factor; the last varies fastest


class Long(NamedTuple):
    """The columns of long data that say who was measured, at which levels, and what was found."""

    subject: Columns
    within: Within
    value: Hashable
    order_matters: bool = True  # whether the levels must have a definite order


def repeated_measures(
    data: Data, long: Long, groups: Groups, columns: Columns, nan_policy: str
) -> tuple[Samples[Scatter], Factors]:
    """Scatters with a variable per combination of levels, and the factors that order them."""
    subject, within, value, _ = long
    if subject is not None or value is not None:
        rows, factors = widened(data, long, groups, columns, nan_policy)
        return summarize(rows), factors
    samples = summarize(data, groups, columns, nan_policy)
    if within is None:
        return samples, {"within": samples.p}
    if not isinstance(within, Mapping):
        raise InputError(
            f"within={within!r} names columns of long data, which also need subject= and value=. "
            "For wide data give the number of levels of each factor: within={'a': 2, 'b': 3}."
        )
    factors = {}
    for name, levels in within.items():
        count = len(levels) if isinstance(levels, Sized) else levels
        factors[str(name)] = whole_number(f"within[{name!r}]", count, 2, _limits.VARIABLES)
    if math.prod(factors.values()) != samples.p:
        raise InputError(
            f"The levels of within ({listing(factors.values())}) do not multiply to the "
            f"{samples.p} columns."
        )
    return samples, factors


def widened(
    data: Data, long: Long, groups: Groups, columns: Columns, nan_policy: str
) -> tuple[Samples[Array], Factors]:
    """Long data as a row per subject."""
    subject, within, value, order_matters = long
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    if not is_frame(data) or subject is None or within is None or value is None:
        raise InputError("Long data must be a data frame, with subject=, within= and value=.")
    frame = Frame(data)
    frame.require("value", [value])
    ((values, spacing),) = frame.variables([value], ())[0].values()
    subjects, people = _codes(frame, "subject", subject)
    needs_order = order_matters and columns is None
    levels = {name: _levels(frame, name, subjects, needs_order) for name in as_list(within)}
    cells, names, factors = _cells(frame, levels, columns)
    whole_number("subjects times levels", len(people) * len(names), 1, 100 * len(frame) + 10**6)
    used = cells >= 0
    places = subjects[used] * len(names) + cells[used]
    if (counts := np.bincount(places)).max() > 1:
        person, cell = divmod(int(counts.argmax()), len(names))
        raise InputError(
            f"Subject {people[person]!r} has {counts.max()} rows for level {names[cell]!r}, "
            "and may have one. Is a within factor missing, or are subjects numbered anew in each "
            "group?"
        )
    wide = np.full((len(people), len(names)), np.nan, dtype=values.dtype)
    wide.flat[places] = values[used]
    refused = np.isinf(wide) if nan_policy == "omit" else ~np.isfinite(wide)
    if refused.any():
        person, cell = np.argwhere(refused)[0]
        what, advice = "an infinite value", ""
        if np.isnan(wide[person, cell]):
            what, advice = "a missing value", " Pass nan_policy='omit' to drop incomplete subjects."
        raise InputError(f"Subject {people[person]!r} has {what} at level {names[cell]!r}.{advice}")
    labels = None if groups is None else _group_of_each(frame, groups, subjects, people)
    stored = wide.astype(np.float32) if spacing > 1e-10 else wide
    samples = observe(stored, labels, None, nan_policy)
    return replace(samples, columns=tuple(names)), factors


def _codes(frame: Frame, argument: str, names: Columns) -> tuple[Array, list[str]]:
    frame.require(argument, as_list(names))
    codes, labels = encode([frame.labels(name) for name in as_list(names)], len(frame))
    if not labels:
        raise InputError(f"{argument}={names!r} has no values.")
    if codes.min() < 0:
        raise InputError(f"{argument}={names!r} has a missing label in row {int(codes.argmin())}.")
    return codes, labels


def _levels(frame: Frame, name: Hashable, subjects: Array, order_matters: bool) -> list[Hashable]:
    """A factor's levels. Text goes in the order of a subject who has them all."""
    _codes(frame, "within", [name])
    if (levels := frame.ordered_levels(name)) is not None:
        return levels
    orders: dict[int, dict[Hashable, None]] = defaultdict(dict)
    for subject, level in zip(subjects.tolist(), frame.labels(name), strict=True):
        orders[subject][level] = None
    fullest = max(orders.values(), key=len)
    if order_matters and any(
        len(o) == len(fullest) and list(o) != list(fullest) for o in orders.values()
    ):
        raise InputError(
            f"The order of the levels of {name!r} matters here, but differs between subjects. Sort "
            "the rows, or list the levels in columns."
        )
    return list(fullest | dict.fromkeys(frame.labels(name)))


def _cells(
    frame: Frame, found: dict[Hashable, list[Hashable]], columns: Columns
) -> tuple[Array, list[str], Factors]:
    """For each row, the number of its combination of levels; -1 for a level not asked for."""
    within, levels = list(found), list(found.values())
    if columns is not None:
        if len(within) > 1 or any(level not in levels[0] for level in as_list(columns)):
            raise InputError(
                f"For long data, columns={columns!r} must list levels of the one within factor: "
                f"{listing(map(repr, levels[0]))}."
            )
        levels = [as_list(columns)]
    count = math.prod(map(len, levels))
    whole_number("the number of combinations of levels", count, 1, _limits.VARIABLES)
    numbers = {cell: number for number, cell in enumerate(product(*levels))}
    rows = zip(*(frame.labels(name) for name in within), strict=True)
    factors = {str(name): len(each) for name, each in zip(within, levels, strict=True)}
    names = [":".join(map(str, cell)) for cell in numbers]
    return np.array([numbers.get(row, -1) for row in rows]), names, factors


def _group_of_each(
    frame: Frame, groups: Groups, subjects: Array, people: list[str]
) -> list[Hashable]:
    """Each subject's group; None where no row gives it."""
    codes, labels = encode(frame_labels(frame, groups)[0], len(frame))
    names: list[Hashable] = [*(labels or []), None]
    own = np.full(len(people), -1)
    np.maximum.at(own, subjects, codes)
    if (other := np.flatnonzero((codes >= 0) & (codes != own[subjects]))).size:
        person = subjects[other[0]]
        raise InputError(
            f"Subject {people[person]!r} is in two groups, {names[codes[other[0]]]!r} and "
            f"{names[own[person]]!r}. A between-subject factor must be constant for each subject."
        )
    return [names[code] for code in own]
