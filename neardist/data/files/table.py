"""`TableReader`: chunks of text cells become chunks of named, typed columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import polars as pl

from neardist._text import listing
from neardist._types import Array
from neardist.data.files import cells
from neardist.data.files.dialect import Dialect, option
from neardist.data.files.grid import Chunk, Grid
from neardist.data.files.layout import find_layout
from neardist.errors import InputError

_SAMPLE = 2000  # cells of a column that decide its type
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|mean|average):?")


class TableReader:
    """Reads a grid once. The first chunk decides what each column is.

    Attributes:
        names: The columns, each once. A header's blank above row names becomes ``"row"``.
        numeric: Those that hold mostly numbers.
        notes: What was assumed or passed over.
    """

    def __init__(self, grid: Grid, dialect: Dialect, notes: list[str]) -> None:
        self.notes, self._dialect, self._grid = notes, dialect, grid
        headers, first = find_layout(grid, dialect, notes)
        chunks = (chunk for chunk in grid.chunks(first, len(headers)) if len(chunk.numbers))
        if (start := next(chunks, None)) is None:
            raise InputError("The file has a header but no rows of data.")
        self._chunks: Iterator[Chunk] = chain([start], chunks)
        self._gaps = cells.GAPS | cells.DOUBTFUL_GAPS | {gap.strip().lower() for gap in dialect.na}
        self._positions: dict[str, str] = {}
        self._samples: dict[str, pl.Series] = {}
        for position, header in enumerate(headers):
            column = start.cells[str(position)].drop_nulls()
            column = cells.stripped(column.filter(column != "").head(_SAMPLE))
            if header or (column != "").any():
                name = self._unique(
                    header or ("row" if not self._positions else f"V{position + 1}")
                )
                self._positions[name], self._samples[name] = str(position), column
        self.names = list(self._positions)
        self._survey()

    def _unique(self, header: str) -> str:
        name, copy = header, 1
        while name in self._positions:
            name = f"{header}.{(copy := copy + 1)}"
        if copy > 1:
            self.notes.append(f"Two columns are named {header!r}; the later one is now {name!r}.")
        return name

    def _survey(self) -> None:
        """Find the numeric columns, and for each a cell that only one decimal mark can read."""
        self.numeric: list[str] = []
        self._votes: dict[str, Counter[str]] = {}
        self._doubtful: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._label_gaps = set(self._gaps - cells.DOUBTFUL_GAPS) | {
            gap.lower() for gap in self._dialect.na
        }
        for name, sample in self._samples.items():
            missing = cells.gaps(sample, self._gaps)
            present = sample.filter(~missing)
            if unit := cells.common_unit(present):
                self._units[name], present = unit, cells.without_unit(present, unit)
            point, comma = (present.str.contains(cells.GRAMMAR[mark]) for mark in ".,")
            if len(present) and 2 * (point | comma).sum() >= len(present):
                self.numeric.append(name)
                self._label_gaps.update(sample.filter(missing).str.to_lowercase().unique())
            self._votes[name] = Counter(
                {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
            )
            if len(either := present.filter(point & comma & present.str.contains("[.,]"))):
                self._doubtful[name] = either[0]
        self._all_votes = sum((self._votes[name] for name in self.numeric), Counter[str]())

    def _decimal(self, name: str) -> str:
        """A column's own cells decide; then the other columns'; then the delimiter."""
        if self._dialect.decimal:
            return self._dialect.decimal
        for votes in (self._votes[name], self._all_votes):
            if votes["."] != votes[","]:
                return votes.most_common(1)[0][0]
        cell = self._doubtful.get(name, "")
        if "," in cell or (cell and self._grid.delimiter == ";"):
            raise InputError(
                f"In column {name!r}, {cell!r} could have decimals or be in the thousands. Name "
                "the "
                "decimal mark with --decimal . or --decimal , (decimal= in Python)."
            )
        return "."

    def find(self, typed: str) -> str:
        return find_column(self.names, typed)

    def is_empty(self, name: str) -> bool:
        """Whether the first chunk has no value in this column."""
        return bool(cells.gaps(self._samples[name], self._gaps).all())

    def first_numbers(self, name: str) -> Array:
        """The first values of a numeric column."""
        return cells.numbers(self._samples[name], ".").drop_nulls().drop_nans().to_numpy()

    def chunks(self, numbers: Iterable[str]) -> Iterator[Chunk]:
        """The rows of data, of which these columns will go to `numbers` and others to `labels`."""
        self._grid.numeric = {self._positions[name]: self._decimal(name) for name in numbers}
        return map(self._without_remarks, self._chunks)

    def frame(self, text: Iterable[str]) -> pl.DataFrame:
        """The whole table. Columns of whole numbers become integers, to serve as labels."""
        labels = set(map(self.find, text))
        # A column that is empty so far can only be judged at the end.
        late = [name for name in self.names if name not in labels and self.is_empty(name)]
        numeric = set(self.numeric) - labels
        parts, rows = [], []
        for chunk in self.chunks(numeric):
            parts.append(
                pl.DataFrame(
                    [
                        (self.numbers if name in numeric else self.labels)(chunk, name)
                        for name in self.names
                    ]
                )
            )
            rows.append(chunk.numbers)
        frame = pl.concat(parts, rechunk=False)
        for name in late:
            self._samples[name] = frame[name].drop_nulls().head(_SAMPLE)
        if late:
            self._survey()
        for name in set(late) & set(self.numeric):
            whole = Chunk(frame[name].alias(self._positions[name]).to_frame(), pl.concat(rows))
            frame = frame.with_columns(self.numbers(whole, name))
        return pl.DataFrame([_narrowed(column) for column in frame])

    def _without_remarks(self, chunk: Chunk) -> Chunk:
        """Drop empty rows, repeats of the header, and rows that hold nothing but one remark."""
        frame, numbers = chunk
        suspects = pl.repeat(True, len(numbers), eager=True)
        for name in self.numeric[:1] + self.numeric[-1:]:  # a number in either clears a row at once
            column = frame[self._positions[name]]
            is_text = column.dtype == pl.String
            suspects &= (
                ~column.str.contains(r"^\s*-?[0-9.,]+\s*$").fill_null(False)
                if is_text
                else column.is_null()
            )
        dropped, remarks = [], []
        indices = suspects.arg_true()
        for index, row in zip(
            indices, frame.select(self._positions.values())[indices].iter_rows(), strict=True
        ):
            filled = [text for cell in row if cell is not None and (text := cells.tidy(str(cell)))]
            repeated = len(filled) > 1 and filled == self.names[-len(filled) :]
            remark = len(filled) == 1 < len(self.names) and row[0] and self._is_remark(filled[0])
            if not filled or repeated or remark:
                dropped.append(index)
                remarks += [numbers[index]] * bool(filled)
        if remarks:
            self.notes.append(f"Skipped as a remark or a repeated header: row {listing(remarks)}.")
        keep = ~pl.int_range(len(numbers), eager=True).is_in(dropped) if dropped else None
        chunk = chunk if keep is None else Chunk(frame.filter(keep), numbers.filter(keep))
        return self._without_total(chunk)

    def _is_remark(self, text: str) -> bool:
        """Prose, or a word in a numeric column; not the lone label of a row that has no values."""
        return not (cells.is_number(text) or cells.is_gap(text)) and (
            self.names[0] in self.numeric
            or text.startswith("#")
            or not any(map(str.isalnum, text))
            or (len(text.split()) > 2 and text not in self._samples[self.names[0]].head(-1))
        )

    def _without_total(self, chunk: Chunk) -> Chunk:
        frame, numbers = chunk
        while len(numbers) > 2 and any(
            isinstance(cell, str)
            and _TOTAL.fullmatch(cell.strip())
            and (frame[j] == cell).sum() == 1
            for j, cell in frame.row(-1, named=True).items()
        ):
            self.notes.append(f"Skipped as a total or an average: row {numbers[-1]}.")
            frame, numbers = frame.head(-1), numbers.head(-1)
        return Chunk(frame, numbers)

    def numbers(self, chunk: Chunk, name: str) -> pl.Series:
        """A column as doubles, with null for a gap. Any other cell is an error."""
        column, decimal = chunk.cells[self._positions[name]], self._decimal(name)
        is_text = column.dtype == pl.String
        values = self._parsed(column, name, decimal, chunk.numbers) if is_text else column
        if is_text or np.isnan(values.to_numpy()).any():
            values = values.fill_nan(None)
        if self._dialect.na:
            codes = cells.numbers(pl.Series(self._dialect.na), decimal).drop_nulls().to_list()
            values = values.set(values.is_in(codes).fill_null(False), None)
        return values.alias(name)

    def _parsed(self, text: pl.Series, name: str, decimal: str, rows: pl.Series) -> pl.Series:
        if name in self._units:
            text = cells.without_unit(text, self._units[name])
        values = cells.numbers(text, decimal)
        if not len(unread := np.flatnonzero(~np.isfinite(values.to_numpy()))):
            return values
        rest = cells.stripped(text.gather(unread))
        if len(wrong := (~cells.gaps(rest, self._gaps)).arg_true()):
            cell, row = rest[wrong[0]], rows[int(unread[wrong[0]])]
            advice = f"if it stands for a missing value, say so with {option('na')}"
            if cells.is_number(cell) and re.search("[.,]", cell):
                advice = f"if the decimal mark is not {decimal!r}, see {option('decimal')}"
            raise InputError(
                f"Row {row}, column {name!r}: {cell!r} is not a finite number. Correct it or, "
                f"{advice}."
            )
        return values.scatter(unread, None)

    def labels(self, chunk: Chunk, name: str) -> pl.Series:
        """A column as text, with null for a gap. In a numeric column, 1 and 1.0 are one label."""
        text = chunk.cells[self._positions[name]]
        distinct = text.drop_nulls().unique()
        tidy = [cells.label(cells.tidy(cell)) for cell in distinct]
        if name in self.numeric:
            tidy = [re.sub(r"^(-?[0-9]+)[.,]0{1,2}$", r"\1", cell) for cell in tidy]
        labels = [None if cell.lower() in self._label_gaps else cell for cell in tidy]
        mapped = pl.Series(labels, dtype=pl.String)
        return text.replace_strict(distinct, mapped, default=None, return_dtype=pl.String).alias(
            name
        )


def find_column(names: Sequence[str], typed: str) -> str:
    """The column that a user means, whatever its letter case."""
    wanted = " ".join(cells.tidy(typed).split())
    matches = [name for name in names if name == wanted]
    matches = matches or [name for name in names if name.casefold() == wanted.casefold()]
    if len(matches) != 1:
        problem = "could mean any of" if matches else "is not a column; the columns are"
        raise InputError(f"{typed!r} {problem} {listing(map(repr, matches or names), 30)}.")
    return matches[0]


def _narrowed(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Float64 and ((column == column.round()) & (column.abs() < 2**53)).all():
        return column.cast(pl.Int64)
    return column
