"""From whatever a user passes as ``data`` to checked rows or summaries, one per group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from neardist import _limits
from neardist._checks import numeric_array, one_of, resolution, whole_number
from neardist._linalg import EPSILON
from neardist._text import listing
from neardist._types import Array
from neardist.data.frames import Frame, is_frame
from neardist.data.labels import case_warnings, encode, frame_labels, label_columns
from neardist.data.summary import Summary
from neardist.errors import InputError

Sample = TypeVar("Sample", Array, Summary)


@dataclass(frozen=True)
class Samples(Generic[Sample]):
    """One array of rows, or one `Summary`, per group, with what a report says of their origin."""

    groups: tuple[Sample, ...]
    labels: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    omitted: int = 0
    notes: tuple[str, ...] = ()
    resolution: float = EPSILON

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(g.nobs if isinstance(g, Summary) else g.shape[-2] for g in self.groups)

    @property
    def p(self) -> int:
        first = self.groups[0]
        return first.p if isinstance(first, Summary) else int(first.shape[-1])

    @property
    def is_complex(self) -> bool:
        arrays = (
            a for g in self.groups for a in ((g._root, g._mean) if isinstance(g, Summary) else (g,))
        )
        return any(array is not None and array.dtype.kind == "c" for array in arrays)

    @property
    def doubts(self) -> str:
        """What may explain a sample that is smaller than its owner thinks."""
        dropped = [f"Incomplete rows that were dropped: {self.omitted}."] * bool(self.omitted)
        return " ".join(dropped + [note for note in self.notes if note.startswith("Warning")])

    def column_name(self, index: int) -> str:
        """How an error message refers to a column."""
        return repr(self.columns[index]) if self.columns else str(index)

    def group_name(self, index: int) -> str:
        """How an error message refers to a group."""
        return repr(self.labels[index]) if self.labels else str(index)


def summarize(
    data: Any, groups: Any = None, columns: Any = None, nan_policy: str = "raise"
) -> Samples[Summary]:
    """Summaries of arrays, frames, summaries or lists of them. `Samples` pass as they are."""
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    if isinstance(data, Samples) and isinstance(data.groups[0], Summary):
        return data
    parts = data if isinstance(data, list | tuple) else [data]
    if any(isinstance(part, Summary) for part in parts):
        return _given_summaries(parts, groups, columns, nan_policy)
    rows = observe(data, groups, columns, nan_policy)
    summaries = tuple(
        Summary._of_rows(group, rows.columns, rows.resolution) for group in rows.groups
    )
    return Samples(summaries, rows.labels, rows.columns, rows.omitted, rows.notes)


def observe(
    data: Any,
    groups: Any = None,
    columns: Any = None,
    nan_policy: str = "raise",
    *,
    keep_gaps: bool = False,
) -> Samples[Array]:
    """Finite rows of an array, a frame or a list of them, by group in order of first appearance.

    An array with more than two axes is a stack of data sets. With `keep_gaps`, the NaNs that
    ``nan_policy="omit"`` allows are left in place for the caller.
    """
    if one_of("nan_policy", nan_policy, ("raise", "omit")) == "omit" and keep_gaps:
        nan_policy = "keep"
    if isinstance(data, Samples) and not isinstance(data.groups[0], Summary):
        return data
    if isinstance(data, Summary | Samples):
        raise InputError("This needs the observations themselves: a Summary is not enough.")
    if _is_list_of_groups(data):
        if groups is not None:
            raise InputError("data is a list with one entry per group, so groups= must be None.")
        samples = _joined(
            [_one_table(part, None, columns, nan_policy, i) for i, part in enumerate(data)]
        )
        if samples.p == 1 and set(samples.sizes) == {size := samples.sizes[0]} and size < len(data):
            note = (
                f"Warning: the list was read as {len(data)} groups. If it holds rows, stack them."
            )
            return replace(samples, notes=(*samples.notes, note))
        return samples
    return _one_table(data, groups, columns, nan_policy, None)


def in_periods(series: Samples[Array], periods: int) -> Samples[Array]:
    """Cut one series into consecutive groups, whose lengths differ by one row at most."""
    if len(series.groups) > 1:
        raise InputError("periods= cuts one series into groups, but the data have groups already.")
    count = whole_number("periods", periods, 2, _limits.GROUPS)
    if count > series.sizes[0]:
        raise InputError(f"periods={count} is more than the {series.sizes[0]} rows.")
    labels = tuple(f"period {number}" for number in range(1, count + 1))
    return replace(
        series, groups=tuple(np.array_split(series.groups[0], count, axis=-2)), labels=labels
    )


def select(
    data: Any, groups: Any, columns: Any, nan_policy: str, periods: int | None
) -> "Samples[Array] | Samples[Summary]":
    """The rows, cut into periods if asked; or the summaries, if that is what was given."""
    if periods is not None:
        return in_periods(observe(data, groups, columns, nan_policy), periods)
    parts = (
        data.groups
        if isinstance(data, Samples)
        else data
        if isinstance(data, list | tuple)
        else [data]
    )
    read = summarize if any(isinstance(part, Summary) for part in parts) else observe
    return read(data, groups, columns, nan_policy)


def _is_list_of_groups(data: Any) -> bool:
    """Tell a list of samples from a matrix typed as a list of rows."""
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, list | tuple):
        return bool(first) and hasattr(first[0], "__len__") and not isinstance(first[0], str)
    return is_frame(first) or np.ndim(first) >= 1 or isinstance(first, Summary)


def _one_table(
    data: Any, groups: Any, columns: Any, nan_policy: str, position: int | None
) -> Samples[Array]:
    if isinstance(data, Summary):
        raise InputError("This needs the observations themselves: a Summary is not enough.")
    table, keys = (_from_frame if is_frame(data) else _from_array)(data, groups, columns)
    (rows,) = table.groups
    place = "" if position is None else f" of group {position}"
    if rows.size == 0:
        raise InputError(f"The data{place} are empty: their shape is {rows.shape}.")
    whole_number("the number of variables", table.p, 1, _limits.VARIABLES)
    if not keys and np.isfinite(rows).all():
        return table
    codes, labels = encode(keys, rows.shape[-2])
    keep = _complete_rows(table, codes, nan_policy, place)
    if keep is not None:
        rows, codes = rows[keep], codes[keep]
        table = replace(table, groups=(rows,), omitted=int(np.count_nonzero(~keep)))
    if labels is None:
        return table
    whole_number("the number of groups", len(labels), 1, _limits.GROUPS)
    counts = np.bincount(codes, minlength=len(labels)).tolist()
    rows = rows[..., np.argsort(codes, kind="stable"), :]
    parts = np.split(rows, np.cumsum(counts[:-1], dtype=int), axis=-2)
    lost = [repr(label) for label, count in zip(labels, counts, strict=True) if not count]
    notes = case_warnings("groups", labels)
    if lost:
        notes.append(f"No complete row is left in {listing(lost)}.")
    return replace(
        table,
        groups=tuple(part for part in parts if part.size),
        labels=tuple(label for label, count in zip(labels, counts, strict=True) if count),
        notes=(*table.notes, *notes),
    )


def _from_frame(data: Any, groups: Any, columns: Any) -> tuple[Samples[Array], list[Any]]:
    frame = Frame(data)
    keys, grouping = frame_labels(frame, groups)
    names = None if columns is None else _distinct(as_list(columns))
    used, notes = frame.variables(names, grouping)
    table = Samples(
        (np.array([values for values, _ in used.values()]).T,),
        columns=tuple(map(str, used)),
        notes=notes,
        resolution=max(spacing for _, spacing in used.values()),
    )
    return table, keys


def _from_array(data: Any, groups: Any, columns: Any) -> tuple[Samples[Array], list[Any]]:
    if np.isscalar(groups):
        raise InputError(f"groups={groups!r} names a column, but data is not a data frame.")
    rows = numeric_array("data", data)
    if rows.ndim == 0:
        raise InputError(f"data={data!r} must be an array, a data frame or a Summary.")
    rows = rows[:, None] if rows.ndim == 1 else rows
    names = None
    if columns is not None:
        indices = _indices(columns, None, rows.shape[-1])
        rows, names = rows[..., indices], tuple(map(str, indices))
    return Samples((rows,), columns=names, resolution=resolution(data)), label_columns(groups)


def _complete_rows(
    table: Samples[Array], codes: Array, nan_policy: str, place: str
) -> Array | None:
    """Which rows to keep, or None for all."""
    (rows,) = table.groups
    if np.isfinite(rows).all() and codes.min() >= 0:
        return None
    may_omit = nan_policy != "raise" and rows.ndim == 2
    refused = np.isinf(rows) if may_omit else ~np.isfinite(rows)
    advice = "Pass nan_policy='omit' to drop incomplete rows."
    if refused.any():
        *stack, row, column = index = tuple(map(int, np.argwhere(refused)[0]))
        what = "infinity" if np.isinf(rows[index]) else "a missing value (NaN)"
        if stack:
            place += f" of data set {listing(stack)}"
        if stack or what == "infinity":
            advice = "Every value must be finite."
        raise InputError(
            f"Column {table.column_name(column)} has {what} in row {row}{place} "
            f"(counting from 0). {advice}"
        )
    if not may_omit:
        raise InputError(f"groups has a missing label in row {int(codes.argmin())}. {advice}")
    keep: Array = (~np.isnan(rows).any(axis=1) | (nan_policy == "keep")) & (codes >= 0)
    if not keep.any():
        empty = [table.column_name(int(j)) for j in np.flatnonzero(np.isnan(rows).all(axis=0))]
        cause = f": column {listing(empty)} has no values" if empty else ""
        raise InputError(f"No complete row{place} is left{cause}.")
    return keep


def _given_summaries(
    parts: Sequence[Any], groups: Any, columns: Any, nan_policy: str
) -> Samples[Summary]:
    if groups is not None:
        raise InputError("A Summary has no rows to group: pass a list with one Summary per group.")
    tables = []
    for part in parts:
        if not isinstance(part, Summary):
            tables.append(summarize(part, None, columns, nan_policy))
            continue
        if columns is not None:
            part = part._select(_indices(columns, part.columns, part.p))
        tables.append(Samples((part,), columns=part.columns))
    return _joined(tables)


def _joined(tables: list[Samples[Sample]]) -> Samples[Sample]:
    """Put one-group samples together, matching their columns by name where they have names."""
    whole_number("the number of groups", len(tables), 1, _limits.GROUPS)
    columns = next((table.columns for table in tables if table.columns), None)
    groups = []
    for index, table in enumerate(tables):
        (group,) = table.groups
        if table.p != tables[0].p:
            raise InputError(f"Group {index} has {table.p} variables; group 0 has {tables[0].p}.")
        if columns and table.columns and table.columns != columns:
            if set(table.columns) != set(columns):
                raise InputError(
                    f"Group {index} has the columns {list(table.columns)}, not {list(columns)}."
                )
            order = [table.columns.index(name) for name in columns]
            group = group._select(order) if isinstance(group, Summary) else group[..., order]
        groups.append(group)
    stacks = {(g._root if isinstance(g, Summary) else g).shape[:-2] for g in groups}
    if len(stacks) > 1:
        raise InputError(f"The groups are stacks of different shapes: {sorted(stacks)}.")
    return Samples(
        tuple(groups),
        columns=columns,
        omitted=sum(table.omitted for table in tables),
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        resolution=max(table.resolution for table in tables),
    )


def as_list(names: Any) -> list[Any]:
    """One name or several, as a list."""
    return list(names) if np.iterable(names) and not isinstance(names, str) else [names]


def _distinct(names: list[Any]) -> list[Any]:
    for position, name in enumerate(names):
        if name in names[:position]:
            raise InputError(f"columns names {name!r} twice.")
    if not names:
        raise InputError("columns is empty: it must name at least one variable.")
    return names


def _indices(columns: Any, names: tuple[str, ...] | None, p: int) -> list[int]:
    """Positions of the columns asked for, by name or by number."""
    indices = []
    for column in as_list(columns):
        if not isinstance(column, str):
            indices.append(whole_number("a number in columns", column, -p, p - 1) % p)
        elif names and column in names:
            indices.append(names.index(column))
        else:
            known = f"the columns are {list(names)}" if names else "these columns have no names"
            raise InputError(f"columns names {column!r}, which is not a column; {known}.")
    return _distinct(indices)


def require_groups(test: str, samples: Samples[Any]) -> None:
    if len(samples.groups) < 2:
        only = f" ({samples.group_name(0)})" if samples.labels else ""
        raise InputError(
            f"{test} compares groups, but there is only one group{only}: it needs at least two."
        )


def require_plain(test: str, samples: Samples[Any]) -> None:
    """Refuse complex data and stacks, which only the likelihood ratio tests take."""
    first = samples.groups[0]
    if samples.is_complex or (first._root if isinstance(first, Summary) else first).ndim > 2:
        raise InputError(f"{test} takes one real data set, not complex data or a stack.")
