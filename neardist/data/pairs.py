"""Paired samples, as the differences within the pairs."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from neardist._types import Array, Groups
from neardist.errors import InputError
from .alignment import index_of, positions
from .frames import Frame, Labels, Native, is_frame
from .intake import Data, observe
from .labels import encode, frame_labels, label_columns
from .rows import source_of
from .samples import Samples
from .scatter import Scatter
from .selection import Choice, prepared, select_long

_Keys = dict[str, tuple[Labels, Labels]]  # what may identify a pair, in each of the two samples


def differences(data: Data, choice: Choice) -> Samples[Scatter]:
    """The first sample's rows less the second's. A gap in either drops the pair."""
    both = _of_long(data, choice) if choice.is_long else _of_two(data, choice)
    first, second = both.groups
    found = first - second
    gaps = np.isnan(found).any(axis=-1) if found.ndim == 2 else np.zeros(1, dtype=bool)
    if gaps.all():
        raise InputError("No complete pair of rows is left.")
    # A difference carries the rounding of the values, which may be far larger than itself.
    found = found[~gaps] if gaps.any() else found
    scatter = Scatter.of_rows(found)
    rounding = both.resolution * np.nanmax(np.abs(first), axis=-2)
    scatter = replace(scatter, noise=scatter.noise + rounding)
    omitted = both.omitted + int(gaps.sum())
    return Samples((scatter,), None, both.columns, omitted, both.notes, source=source_of((found,)))


def _of_long(data: Data, choice: Choice) -> Samples[Array]:
    wide, factors = select_long(data, choice)
    if len(wide.groups) > 1:
        raise InputError("Long data are paired by subject=, so paired=True takes no groups.")
    if (levels := math.prod(factors.values())) != 2:
        raise InputError(f"paired=True needs two levels of within, not {levels}: see columns=.")
    return halves(wide)


def halves(wide: Samples[Array]) -> Samples[Array]:
    """The first half of the columns, and the second, as two samples."""
    names, half = wide.columns or (), wide.p // 2
    pairs = tuple(f"{a} - {b}" for a, b in zip(names[:half], names[half:], strict=True))
    sides = tuple(np.split(wide.groups[0], 2, axis=1))
    coarsest = np.broadcast_to(wide.resolution, wide.p).reshape(2, half).max(axis=0)
    return replace(wide, groups=sides, labels=None, columns=pairs, resolution=coarsest)


def _of_two(data: Data, choice: Choice) -> Samples[Array]:
    given, groups, _, notes = prepared(data, choice.groups)
    tables, columns, policy = given, choice.columns, choice.nan_policy
    if isinstance(given, list | tuple) and columns is None and all(map(is_frame, given)):
        names = [set(Frame(frame).names) for frame in given]
        if not set.intersection(*names):  # such as "before" and "after": match them by position
            tables = [observe(x, None, None, policy, keep_gaps=True).groups[0] for x in given]
    both = observe(tables, groups, columns, policy, keep_gaps=True)
    if both.omitted and not isinstance(given, Samples):
        raise InputError("With paired=True every row needs its group's label, or the pairs shift.")
    if len(both.groups) != 2 or len(set(both.sizes)) != 1:
        raise InputError(
            "paired=True needs two groups with equally many rows; the sizes are "
            f"{list(both.sizes)}."
        )
    order, said = _pairing(_keys(given, groups, both.columns))
    first, second = both.groups
    paired = first, second if order is None else second[order]
    return replace(both, groups=paired, notes=(*notes, *both.notes, *said))


def _keys(data: Native, groups: Groups, variables: tuple[str, ...] | None) -> _Keys:
    """The index, and each column that is no variable."""

    def candidates(table: object) -> dict[str, Labels]:
        found = {} if (index := index_of(table)) is None else {"the index": index}
        if is_frame(table) and variables:
            frame = Frame(table)
            others = [name for name in frame.names if str(name) not in variables]
            found = {f"column {name!r}": frame.labels(name) for name in others} | found
        return found

    if isinstance(data, list | tuple) and groups is None:
        first, second = map(candidates, data)
        return {name: (first[name], second[name]) for name in first if name in second}
    if isinstance(data, Samples) or not (whole := candidates(data)):
        return {}
    labels = frame_labels(Frame(data), groups)[0] if is_frame(data) else label_columns(groups)
    codes, _ = encode(labels, len(data))
    return {
        name: (list(compress(key, codes == 0)), list(compress(key, codes == 1)))
        for name, key in whole.items()
    }


def _pairing(keys: _Keys) -> tuple[list[int] | None, tuple[str, ...]]:
    """The order in which the second sample's rows meet the first's, if not that in which they are.

    A key identifies the pairs if each of its labels stands once in each sample.
    """
    doubts = []
    for name, (first, second) in keys.items():
        if (order := positions(first, second)) is not None and len(set(first)) == len(first):
            if first == second:
                return None, ()
            return order, (
                f"Warning: the two samples list {name} in different orders, and were paired by "
                "it. To pair them by position, leave it out.",
            )
        if 2 * len(set(first) & set(second)) > len(first) and first != second:
            doubts.append(name)
    if not doubts:
        return None, ()
    return None, (f"Warning: paired by position, though {doubts[0]} differs within pairs.",)
