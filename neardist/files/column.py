"""One column of a file: what it holds, and its values chunk by chunk."""

import re
from collections import Counter

import numpy as np
import polars as pl

from neardist._types import Array
from neardist.errors import InputError
from . import cells
from .dialect import Dialect, option
from .grid import Chunk

_SAMPLE = 2000  # cells that decide what a column holds


class Habits:
    """What the columns of one file have shown of its way to write numbers and gaps."""

    def __init__(self, dialect: Dialect, delimiter: str | None) -> None:
        self.dialect, self.delimiter = dialect, delimiter
        self.votes: Counter[str] = Counter()  # cells that only this decimal mark can read
        own = {gap.strip().lower() for gap in dialect.na}
        self.gaps = cells.GAPS | cells.DOUBTFUL_GAPS | own
        self.label_gaps = set(cells.GAPS | own)


class Column:
    """A column, judged by its first cells.

    Attributes:
        key: Its name in a `Chunk`.
        sample: Its first cells that are not gaps, stripped.
        numeric: Whether those are mostly numbers.
    """

    def __init__(
        self, name: str, key: str, first: pl.Series, habits: Habits, is_label: bool
    ) -> None:
        self.name, self.key, self._habits = name, key, habits
        first = cells.stripped(first.filter(first != "").head(_SAMPLE))
        missing = cells.gaps(first, habits.gaps)
        self.sample = first.filter(~missing)
        self._unit = cells.common_unit(self.sample)
        self._votes, self._doubtful = Counter[str](), ""
        values = self._bare(self.sample)
        readable = values.str.contains(cells.GRAMMAR["."]) | values.str.contains(cells.GRAMMAR[","])
        # A few values with a unit, such as 10 mg and 20 mg, are the levels of a factor.
        is_label |= bool(self._unit) and values.n_unique() < min(6, len(values))
        self.numeric = not is_label and 0 < len(values) <= 2 * readable.sum()
        if self.numeric:
            habits.label_gaps.update(first.filter(missing).str.to_lowercase().unique())
            self._take_votes(values)

    def decimal(self) -> str:
        """The decimal mark, or nothing while no cell has had one.

        The column's own cells decide; then the other columns'; then the delimiter.
        """
        if self._habits.dialect.decimal:
            return self._habits.dialect.decimal
        for votes in (self._votes, self._habits.votes):
            if votes["."] != votes[","]:
                return votes.most_common(1)[0][0]
        delimiter = self._habits.delimiter
        hundreds = delimiter != "," and self.sample.str.contains("^[0-9]{3}$").any()
        if "," in self._doubtful or (self._doubtful and (delimiter == ";" or hundreds)):
            raise InputError(
                f"In column {self.name!r}, {self._doubtful!r} could have decimals or be in the "
                "thousands. Name the decimal mark: --decimal . or --decimal , (decimal= in Python)."
            )
        return "." if self._doubtful else ""

    @property
    def likely_decimal(self) -> str:
        """A guess that never raises, for a look at a column that may not be used."""
        votes = self._habits.votes
        return self._habits.dialect.decimal or ("," if votes[","] > votes["."] else ".")

    def first_numbers(self) -> Array:
        return cells.numbers(self.sample, ".").drop_nulls().drop_nans().to_numpy()

    def numbers(self, chunk: Chunk) -> pl.Series:
        """The column as doubles, with null for a gap. Any other cell is an error."""
        values = chunk.cells[self.key]
        if values.dtype == pl.String:
            values = self._parsed(self._bare(values), chunk.numbers)
        if np.isnan(values.to_numpy()).any():
            values = values.fill_nan(None)
        if spellings := self._habits.dialect.na:
            codes = cells.numbers(pl.Series(spellings), self.decimal() or ".").drop_nulls()
            values = values.set(values.is_in(codes.to_list()).fill_null(False), None)
        return values.alias(self.name)

    def labels(self, chunk: Chunk) -> pl.Series:
        """The column as text, with null for a gap. In a numeric column, 1 and 1.0 are one label."""
        text = chunk.cells[self.key]
        distinct = text.drop_nulls().unique()
        tidy = [cells.label(cells.tidy(cell)) for cell in distinct]
        if self.numeric:
            tidy = [re.sub(r"^(-?[0-9]+)[.,]0{1,2}$", r"\1", cell) for cell in tidy]
        gaps, kept = self._habits.label_gaps, self._habits.dialect.keep
        labels = [None if cell.lower() in gaps and cell not in kept else cell for cell in tidy]
        mapped = text.replace_strict(
            distinct, pl.Series(labels, dtype=pl.String), default=None, return_dtype=pl.String
        )
        return mapped.alias(self.name)

    def _bare(self, text: pl.Series) -> pl.Series:
        return cells.without_unit(text, self._unit) if self._unit else text

    def _take_votes(self, text: pl.Series) -> None:
        marked = cells.stripped(text.filter(text.str.contains("[.,]")))
        point, comma = (marked.str.contains(cells.GRAMMAR[mark]) for mark in ".,")
        votes = {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
        self._votes.update(votes)
        self._habits.votes.update(votes)
        self._doubtful = self._doubtful or next(iter(marked.filter(point & comma)), "")

    def _parsed(self, text: pl.Series, rows: pl.Series) -> pl.Series:
        if not self.decimal():
            self._take_votes(text)
        decimal = self.decimal() or "."
        values = cells.numbers(text, decimal)
        array = values.to_numpy()
        doubtful = ~np.isfinite(array)
        # Among small numbers, a lone 5,100 is a typing error rather than five thousand.
        large = np.abs(array) >= 1000
        lone = large.any() and (np.abs(array) < 50).sum() > 10 * large.sum()
        if lone and not self._habits.dialect.decimal:
            grouped = text.str.contains("," if decimal == "." else ".", literal=True)
            doubtful |= large & grouped.fill_null(False).to_numpy()
        if not len(unread := np.flatnonzero(doubtful)):
            return values
        rest = cells.stripped(text.gather(unread))
        if len(wrong := (~cells.gaps(rest, self._habits.gaps)).arg_true()):
            cell, row = rest[wrong[0]], rows[int(unread[wrong[0]])]
            fault = f"is not a finite number. Correct it or, if it means a gap, see {option('na')}"
            if cells.is_number(cell) and re.search("[.,]", cell):
                fault = f"does not fit the decimal mark {decimal!r}: see {option('decimal')}"
            raise InputError(f"Row {row}, column {self.name!r}: {cell!r} {fault}.")
        return values.scatter(unread, None)
