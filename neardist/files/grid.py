"""`Grid`: the cells of a file as text, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import polars as pl

from .cells import is_number, tidy

HEAD_ROWS = 300  # enough to tell the layout


class Row(NamedTuple):
    """A row, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


class Chunk(NamedTuple):
    """Consecutive rows, as columns of text, or of numbers already read, named by position."""

    cells: pl.DataFrame
    numbers: pl.Series
    is_last: bool = True

    def where(self, keep: pl.Series) -> "Chunk":
        return Chunk(self.cells.filter(keep), self.numbers.filter(keep), self.is_last)

    def without(self, indices: Sequence[int]) -> "Chunk":
        if not indices:
            return self
        return self.where(~pl.int_range(len(self.numbers), eager=True).is_in(indices))


class Declared(NamedTuple):
    """What a file's format says of a column."""

    is_label: bool = False
    single: bool = False  # stored in single precision
    labels: Mapping[object, str] = MappingProxyType({})  # of its codes
    guessed: bool = False  # whether its codes could as well be ratings as groups


class Grid(ABC):
    """Rows of text cells. The head may be looked at freely; the rest is read once."""

    form = "a workbook"  # in words, for a file that has no delimiter
    delimiter: str | None = None
    named = False  # whether the format itself says that the first row holds the names
    quoted_names = False  # whether quotation marks set the first line off from the numbers below
    declared: Mapping[str, Declared] = MappingProxyType({})  # by the column's name
    weight: str | None = None  # the column that the file says weights its rows
    numeric: Mapping[str, str] = MappingProxyType({})
    """Columns, with any known decimal mark, that may come as doubles where all cells are plain."""

    @abstractmethod
    def head(self, count: int | None = HEAD_ROWS) -> list[Row]:
        """The first rows that are not empty, tidied; or all of them."""

    @abstractmethod
    def chunks(self, first: int, width: int) -> Iterator[Chunk]:
        """The rows from number `first` on, with `width` cells each."""


class ListGrid(Grid):
    """Rows that are in memory already."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = [row for row in rows if any(row.cells)]

    def head(self, count: int | None = HEAD_ROWS) -> list[Row]:
        return tidied(self._rows[:count])

    def chunks(self, first: int, width: int) -> Iterator[Chunk]:
        yield chunk_of([row for row in self._rows if row.number >= first], width)


def is_comment(cells: list[str], width: int) -> bool:
    """A line that starts with ``#``, unless it looks like data: ``#DIV/0!`` starts a row."""
    return cells[0].startswith("#") and (len(cells) != width or not any(map(is_number, cells)))


def tidied(rows: Sequence[Row]) -> list[Row]:
    cleaned = (Row(number, [tidy(cell) for cell in cells]) for number, cells in rows)
    return [row for row in cleaned if any(row.cells)]


def chunk_of(rows: Sequence[Row], width: int) -> Chunk:
    """Short rows are padded; the caller has seen to it that longer ones hold nothing more."""
    padded = (cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in rows)
    columns = list(zip(*padded, strict=True)) or [()] * width
    frame = pl.DataFrame([pl.Series(str(j), cells, pl.String) for j, cells in enumerate(columns)])
    return Chunk(frame, pl.Series([row.number for row in rows], dtype=pl.Int64))
