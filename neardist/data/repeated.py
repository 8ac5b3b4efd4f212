"""Repeated measures, wide or long, as one row per subject."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from neardist import _limits
from neardist._checks import as_list, flag, one_of, whole_number
from neardist._text import listing, named_rows
from neardist._types import Array, Columns, Groups, Within
from neardist.errors import InputError
from .frames import Frame, is_frame
from .intake import Data, distinct, observe
from .labels import encode, frame_labels
from .samples import Samples

Factors = dict[str, int]  # the number of levels of each within factor; the last varies fastest


class Long(NamedTuple):
    """The columns of long data that say who was measured, at which levels, and what was found."""

    subject: Columns = None
    within: Within = None
    value: Columns = None  # one measure or several
    order_matters: bool = True  # whether the levels must have a definite order
    average: bool = False  # whether a subject's several rows for one level are trials to average


def wide_factors(within: Within, p: int) -> Factors:
    """The factors that the p columns of wide data stand for."""
    if within is None:
        return {"within": p}
    if not isinstance(within, Mapping):
        raise InputError(
            f"within={within!r} names columns of long data, which also need subject= and value=. "
            "For wide data give the number of levels of each factor: within={'a': 2, 'b': 3}."
        )
    factors = {}
    for name, levels in within.items():
        count = len(levels) if isinstance(levels, Sized) else levels
        factors[str(name)] = whole_number(f"within[{name!r}]", count, 2, _limits.VARIABLES)
    if math.prod(factors.values()) != p:
        raise InputError(
            f"The levels of within ({listing(factors.values())}) do not multiply to the "
            f"{p} columns."
        )
    return factors


def widened(
    data: Data,
    long: Long,
    groups: Groups,
    columns: Columns,
    nan_policy: str,
    row_numbers: Sequence[int] | None = None,
) -> tuple[Samples[Array], Factors]:
    """Long data as a row per subject, and a column per level and measure; measures vary fastest.

    Messages use the `row_numbers` of a file, if given, and otherwise count from 0.
    """
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    if not is_frame(data) or any(part is None for part in long[:3]):
        raise InputError("Long data must be a data frame, with subject=, within= and value=.")
    frame = Frame(data, row_numbers)
    frame.require("value", as_list(long.value))
    measures = frame.variables(distinct(as_list(long.value), "value"), ())[0]
    values = np.array([column for column, _ in measures.values()]).T
    layout = placed(frame, long, columns)
    wide, names = layout.wide(values, list(map(str, measures)), nan_policy)
    labels = None
    if groups is not None:
        labels = _group_of_each(frame, groups, layout.subjects, layout.people)
    samples = observe(wide, labels, None, nan_policy)
    spacings = np.resize([spacing for _, spacing in measures.values()], len(names))
    samples = replace(
        samples, columns=names, notes=layout.notes + samples.notes, resolution=spacings
    )
    people = np.array(layout.people, dtype=object)
    origins = tuple(people[rows] for rows in samples.origins) if samples.origins else (people,)
    return replace(samples, origins=origins), {
        name: len(levels) for name, levels in layout.levels.items()
    }


class Placement(NamedTuple):
    """Where each row of long data belongs."""

    subjects: Array  # for each row, the number of its subject
    people: list[str]
    cells: Array  # for each row, the number of its combination of levels; -1 if that is not used
    levels: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]

    def wide(
        self, values: Array, measures: Sequence[str], nan_policy: str
    ) -> tuple[Array, tuple[str, ...]]:
        """The rows' values, a column per measure, as a row per subject; and the columns' names."""
        names, used = [":".join(cell) for cell in product(*self.levels.values())], self.cells >= 0
        places = self.subjects[used] * len(names) + self.cells[used]
        wide = _cell_means(values[used], places, len(self.people) * len(names), nan_policy)
        wide = wide.reshape(len(self.people), -1)
        if len(measures) > 1:
            names = [f"{level}:{measure}" for level in names for measure in measures]
        refused = np.isinf(wide) if nan_policy == "omit" else ~np.isfinite(wide)
        if refused.any():
            person, cell = np.argwhere(refused)[0]
            what, advice = "an infinite value", ""
            if np.isnan(wide[person, cell]):
                what = "a missing value"
                advice = " Pass nan_policy='omit' to drop incomplete subjects."
            who = self.people[person]
            raise InputError(f"Subject {who!r} has {what} at level {names[cell]!r}.{advice}")
        return wide, tuple(names)


def placed(frame: Frame, long: Long, columns: Columns) -> Placement:
    subjects, people = _codes(frame, "subject", long.subject)
    for name in as_list(long.within):
        _codes(frame, "within", [name])
    needs_order = long.order_matters and columns is None
    found = {name: _levels(frame, name, subjects, needs_order) for name in as_list(long.within)}
    cells, levels = _cells(frame, found, columns)
    names = [":".join(cell) for cell in product(*levels.values())]
    whole_number("subjects times levels", len(people) * len(names), 1, 100 * len(frame) + 10**6)
    used = cells >= 0
    places = subjects[used] * len(names) + cells[used]
    counts, notes = np.bincount(places), []
    numbers = np.asarray(frame.row_numbers or range(len(frame)))[used]
    if flag("average", long.average) and counts.max() > 1:
        notes.append(f"Averaged up to {counts.max()} rows for each subject and level.")
    elif counts.max() > 1:
        person, cell = divmod(int(counts.argmax()), len(names))
        raise InputError(
            f"Subject {people[person]!r} has {counts.max()} rows for level {names[cell]!r}, "
            f"and may have one (rows {listing(numbers[places == counts.argmax()], 4)}). Is a "
            "within factor missing, or are subjects numbered anew in each group? If they are "
            "trials, see --average (average= in Python)."
        )
    _require_a_whole_subject(places, names, len(people), long.subject, numbers)
    return Placement(subjects, people, cells, levels, tuple(notes))


def _require_a_whole_subject(
    places: Array, names: list[str], people: int, subject: Columns, numbers: Array
) -> None:
    """Name the cause where no subject has every level: a stray level, or the wrong column."""
    owners, cells = np.divmod(np.unique(places), len(names))
    if (most := np.bincount(owners).max()) == len(names):
        return
    if most == 1:
        raise InputError(
            f"Each value of {listing(map(repr, as_list(subject)))} stands at one level only, so it "
            "does not tell which rows belong to one subject. Name the column that does."
        )
    holders = np.bincount(cells, minlength=len(names))
    rarest = int(holders.argmin())
    rows = numbers[places % len(names) == rarest]
    place = f" ({named_rows(rows.tolist(), 4)})" if len(rows) else ""
    raise InputError(
        f"No subject has all the levels {listing(map(repr, names))}: {names[rarest]!r} stands for "
        f"{holders[rarest]} of {people} subjects{place}. Correct it, or pick levels with --columns "
        "(columns= in Python)."
    )


def _cell_means(values: Array, places: Array, cells: int, nan_policy: str) -> Array:
    """The mean of the rows at each place. With ``"omit"``, that of those which have a value."""
    counted = ~np.isnan(values) if nan_policy == "omit" else np.ones(values.shape, dtype=bool)
    totals = np.zeros((cells, values.shape[1]), dtype=values.dtype)
    counts = np.zeros(totals.shape)
    with np.errstate(invalid="ignore"):
        np.add.at(totals, places, np.where(counted, values, 0))
        np.add.at(counts, places, counted)
        return totals / counts


def _codes(frame: Frame, argument: str, names: Columns) -> tuple[Array, list[str]]:
    frame.require(argument, as_list(names))
    codes, labels = encode([frame.labels(name) for name in as_list(names)], len(frame))
    if not labels:
        raise InputError(f"{argument}={names!r} has no values.")
    if codes.min() < 0:
        row = frame.row_name(int(codes.argmin()))
        raise InputError(
            f"The {argument} column {listing(map(repr, as_list(names)))} has a missing label in "
            f"{row}. Every row needs one: if it is written only once, fill it down."
        )
    return codes, labels


def _levels(frame: Frame, name: Hashable, subjects: Array, order_matters: bool) -> list[Hashable]:
    """A factor's levels. Text goes in the order of a subject who has them all."""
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
) -> tuple[Array, dict[str, tuple[str, ...]]]:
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
    named = {str(name): tuple(map(str, each)) for name, each in zip(within, levels, strict=True)}
    return np.array([numbers.get(row, -1) for row in rows]), named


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
