"""The rows and columns of a file that a test is to use."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from neardist import _limits
from neardist._checks import whole_number
from neardist._text import listing
from neardist.data.counters import row_counters
from neardist.data.labels import case_warnings
from neardist.errors import InputError
from . import cells
from .grid import Chunk
from .table import TableReader


class Selection:
    """Variables, grouping columns and conditions, matched to a file's columns.

    Args:
        reader: The file.
        columns: The variables. By default the numeric columns that have no other use, less any row
            counter.
        by: The grouping columns.
        where: Pairs of a column and a value. A row must match one value of each column named.
        labels: Further columns to keep as labels.
    """

    def __init__(
        self,
        reader: TableReader,
        columns: Sequence[str] = (),
        by: Sequence[str] = (),
        where: Sequence[tuple[str, str]] = (),
        labels: Sequence[str] = (),
    ) -> None:
        self._reader, self.notes = reader, reader.notes
        self.by = [reader.find(name) for name in by]
        self._where: dict[str, list[str]] = defaultdict(list)
        for name, value in where:
            self._where[reader.find(name)].append(cells.tidy(value))
        self._labels = list(dict.fromkeys([*self.by, *self._where, *map(reader.find, labels)]))
        self.columns = [reader.find(name) for name in columns] or self._default_columns()
        for position, name in enumerate(self.columns):
            if name in self.columns[:position] + self._labels:
                raise InputError(
                    f"Column {name!r} is named twice, or as both a variable and a label."
                )
        stored = np.float32 if reader.single & {*self.columns} else np.float64
        self.resolution = float(np.finfo(stored).eps)
        whole_number("the number of variables", len(self.columns), 1, _limits.VARIABLES)

    def _default_columns(self) -> list[str]:
        free = {name: c for name, c in self._reader.columns.items() if name not in self._labels}
        numbers = {name: column.first_numbers() for name, column in free.items() if column.numeric}
        counters = row_counters(numbers, next(iter(self._reader.columns)))
        used = [name for name in numbers if name not in counters]
        passed = defaultdict[str, list[str]](list)
        for name in (name for name in free if name not in used):
            why = "not numeric" if len(free[name].sample) else "empty"
            passed["a row counter" if name in counters else why].append(repr(name))
        left_out = [f"left out as {why}: {listing(names)}" for why, names in passed.items()]
        if not used:
            raise InputError("; ".join(["The file has no numeric column to test", *left_out]) + ".")
        self.notes.append("; ".join(["Used the numeric columns", *left_out]) + ".")
        return used

    def frames(self) -> Iterator[pl.DataFrame]:
        """The rows that meet the conditions, gaps and all."""
        seen: dict[str, dict[str, None]] = {name: {} for name in self._labels}
        count = 0
        for chunk in self._reader.chunks(self.columns):
            labels = [self._reader.columns[name].labels(chunk) for name in self._labels]
            keep = pl.repeat(True, len(chunk.numbers), eager=True)
            for column in labels:
                if len(known := seen[column.name]) <= _limits.GROUPS:
                    known |= dict.fromkeys(column.drop_nulls().unique(maintain_order=True))
                if column.name in self._where:
                    keep &= column.is_in(self._where[column.name]).fill_null(False)
            if self._where:  # first, since a typing error in a row that is not used does no harm
                chunk = Chunk(chunk.cells.filter(keep), chunk.numbers.filter(keep))
                labels = [column.filter(keep) for column in labels]
            count += len(chunk.numbers)
            numbers = [self._reader.columns[name].numbers(chunk) for name in self.columns]
            yield pl.DataFrame(numbers + labels)
        for name, values in self._where.items():
            if absent := [value for value in values if value not in seen[name]]:
                known_values = listing(map(repr, seen[name]))
                raise InputError(f"No row has {name}={absent[0]!r}; the values are {known_values}.")
        if not count:
            which = " that meets the conditions" if self._where else ""
            raise InputError(f"The file has no row of data{which}.")
        if count == len(self.columns) > 2:
            advice = "If it is a covariance or correlation matrix, give --nobs."
            self.notes.append(f"Warning: the table is square. {advice}")
        for name, known in seen.items():
            self.notes += case_warnings(name, known)
