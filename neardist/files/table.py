"""`TableReader`: chunks of text cells become chunks of named, typed columns."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import polars as pl

from neardist._text import listing
from neardist.errors import InputError
from . import cells
from .column import Column, Habits
from .dialect import Dialect
from .grid import Chunk, Grid
from .layout import find_layout
from .remarks import observations


class TableReader:
    """Reads a grid once. The first chunk decides what each column is.

    Attributes:
        columns: The columns by name. A header's blank above row names becomes ``"row"``.
        single: The names of those that the file stores in single precision.
        notes: What was assumed or passed over.
    """

    def __init__(self, grid: Grid, dialect: Dialect, notes: list[str]) -> None:
        self.notes, self._grid, self._habits = notes, grid, Habits(dialect, grid.delimiter)
        headers, first = find_layout(grid, dialect, notes)
        chunks = (chunk for chunk in grid.chunks(first, len(headers)) if len(chunk.numbers))
        if (start := next(chunks, None)) is None:
            raise InputError("The file has a header but no rows of data.")
        self._chunks: Iterator[Chunk] = chain([start], chunks)
        self.columns: dict[str, Column] = {}
        for position, header in enumerate(headers):
            name = self._unique(header or (f"V{position + 1}" if self.columns else "row"))
            key, is_label = str(position), header in grid.labelled
            column = Column(name, key, start.cells[key], self._habits, is_label)
            if header or len(column.sample):
                self.columns[name] = column
        self.single = grid.single

    def _unique(self, header: str) -> str:
        name, copy = header, 1
        while name in self.columns:
            name = f"{header}.{(copy := copy + 1)}"
        if copy > 1:
            self.notes.append(f"Two columns are named {header!r}; the later one is now {name!r}.")
        return name

    def find(self, typed: str) -> str:
        return find_column(list(self.columns), typed)

    def chunks(self, numbers: Iterable[str]) -> Iterator[Chunk]:
        """The rows of data, of which these columns will be read as numbers and others as labels."""
        wanted, columns = [self.columns[name] for name in numbers], list(self.columns.values())
        for chunk in self._chunks:
            yield observations(chunk, columns, self.notes)
            self._grid.numeric = {column.key: column.decimal() for column in wanted}

    def frame(self, text: Iterable[str]) -> pl.DataFrame:
        """The whole table. Columns of whole numbers become integers, to serve as labels."""
        labels = set(map(self.find, text))
        numeric = {name for name, column in self.columns.items() if column.numeric} - labels
        parts, rows = [], []
        for chunk in self.chunks(numeric):
            columns = self.columns.values()
            series = (c.numbers(chunk) if c.name in numeric else c.labels(chunk) for c in columns)
            parts.append(pl.DataFrame(list(series)))
            rows.append(chunk.numbers)
        frame = pl.concat(parts, rechunk=False)
        for name, column in self.columns.items():
            if not len(column.sample):  # empty at first, so it can only be judged now
                late = Column(name, name, frame[name], self._habits, name in labels)
                if late.numeric:
                    frame = frame.with_columns(late.numbers(Chunk(frame, pl.concat(rows))))
        return pl.DataFrame([self._narrowed(column) for column in frame])

    def _narrowed(self, column: pl.Series) -> pl.Series:
        if column.dtype != pl.Float64:
            return column
        if ((column == column.round()) & (column.abs() < 2**53)).all():
            return column.cast(pl.Int64)
        return column.cast(pl.Float32) if column.name in self.single else column


def find_column(names: Sequence[str], typed: str) -> str:
    """The column that a user means, whatever its letter case."""
    wanted = " ".join(cells.tidy(typed).split())
    matches = [name for name in names if name == wanted]
    matches = matches or [name for name in names if name.casefold() == wanted.casefold()]
    if len(matches) != 1:
        problem = "could mean any of" if matches else "is not a column; the columns are"
        raise InputError(f"{typed!r} {problem} {listing(map(repr, matches or names), 30)}.")
    return matches[0]
