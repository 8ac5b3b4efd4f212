"""A table that comes in pieces, reduced to `Samples`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from neardist import _limits
from neardist._checks import whole_number
from neardist._progress import may_be_long
from neardist._text import listing
from neardist._types import Array, Values
from neardist.errors import InputError
from .rows import Sieve
from .samples import Sample, Samples
from .scatter import Scatter

_GROUP = 5  # rows; where most groups have so many, a group of one is more likely a slip


@dataclass
class Stream:
    """Consecutive pieces of a table, with null for a gap. They are read once."""

    frames: Iterator[pl.DataFrame]
    columns: list[str]
    by: list[str]
    notes: list[str]  # which may grow while the frames are read
    resolution: Values

    @may_be_long("Reading")
    def scatters(self) -> Samples[Scatter]:
        """One scatter per group, in memory that does not grow with the number of rows."""
        groups: dict[tuple[str, ...], Scatter] = {}
        sieve = Sieve()
        for key, rows in self._complete_parts():
            part = Scatter.of_rows(rows, self.resolution)
            groups[key] = groups[key].merge(part) if key in groups else part
            sieve.add(key, rows)
        return replace(self._samples(groups), source=sieve.source)

    @may_be_long("Reading")
    def rows(self) -> Samples[Array]:
        """The complete rows of each group."""
        groups: dict[tuple[str, ...], list[Array]] = defaultdict(list)
        for key, rows in self._complete_parts():
            groups[key].append(rows)
        return self._samples({key: np.concatenate(parts) for key, parts in groups.items()})

    def _complete_parts(self) -> Iterator[tuple[tuple[str, ...], Array]]:
        self._omitted, self._keys = 0, set[tuple[str, ...]]()
        self._empty = {*self.columns, *self.by}
        for frame in self.frames:
            complete = frame.drop_nulls([*self.columns, *self.by])
            self._empty -= {c.name for c in frame if c.null_count() < frame.height}
            self._omitted += frame.height - complete.height
            if self.by:
                self._keys.update(frame.select(self.by).drop_nulls().unique().iter_rows())
                whole_number("the number of groups", len(self._keys), 0, _limits.GROUPS)
            parts = complete.partition_by(self.by, as_dict=True) if self.by else {(): complete}
            for key, part in parts.items():
                if part.height:
                    yield key, np.array([part[name].to_numpy() for name in self.columns]).T

    def _samples(self, groups: dict[tuple[str, ...], Sample]) -> Samples[Sample]:
        if self._empty:
            raise InputError(f"Column {listing(map(repr, sorted(self._empty)))} has no values.")
        if not groups:
            raise InputError(f"No row is complete in {listing(self.columns + self.by)}.")
        if lost := sorted(repr(", ".join(key)) for key in self._keys - set(groups)):
            self.notes.append(
                f"Warning: no complete row is left in group {listing(lost)}. See --exclude for a "
                "column that it lacks."
            )
        labels = tuple(", ".join(key) for key in groups) if self.by else None
        self.notes += _lone_rows(Samples(tuple(groups.values()), labels))
        parts, columns, notes = tuple(groups.values()), tuple(self.columns), tuple(self.notes)
        return Samples(parts, labels, columns, self._omitted, notes, self.resolution)


def _lone_rows(samples: Samples[Sample]) -> list[str]:
    sizes = samples.sizes
    lone = [samples.group_name(index) for index, size in enumerate(sizes) if size == 1]
    others = [size for size in sizes if size > 1]
    if not (lone and others and len(lone) <= 2 * len(others) and np.median(others) >= _GROUP):
        return []
    return [
        f"Warning: group {listing(lone)} has one row only. Is its label mistyped, or is it a "
        "total? See --where and --skip-rows."
    ]
