"""The options that say which data a command is to read, and the reading itself."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import polars as pl
from typer import Argument, Option

from neardist._types import Array
from neardist.data.intake import summarize
from neardist.data.repeated import Factors, Long, widened
from neardist.data.samples import Samples
from neardist.data.scatter import Scatter
from neardist.data.streamed import Stream
from neardist.data.summary import Summary
from neardist.errors import InputError
from neardist.files.datasets import DATASETS, dataset_path
from neardist.files.dialect import Dialect
from neardist.files.grid import Grid
from neardist.files.matrix import read_matrix
from neardist.files.selection import Selection
from neardist.files.source import opened
from neardist.files.table import TableReader, find_column
from .options import option


@dataclass
class Source:
    """A file, and which of its rows and columns to use."""

    file: Annotated[
        str,
        Argument(
            metavar="FILE", help="A text table, workbook, SPSS or Stata file; - for standard input."
        ),
    ]
    columns: Annotated[
        list[str] | None, option("A,B", "The variables, in order. Default: the numeric columns.")
    ] = None
    by: Annotated[list[str] | None, option("COLUMN", "The grouping column, or several.")] = None
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Use only these rows. May be repeated.")
    ] = None
    nobs: Annotated[
        int | None, option("N", "FILE is the covariance or correlation matrix of N rows.")
    ] = None
    subject: Annotated[str | None, option("COLUMN", "Long data: who was measured.")] = None
    within: Annotated[
        list[str] | None, option("COLUMN", "Long data: the levels, which become the variables.")
    ] = None
    value: Annotated[str | None, option("COLUMN", "Long data: the measurements.")] = None
    sheet: Annotated[str | None, option("NAME", "A workbook's sheet, by name or number.")] = None
    encoding: Annotated[str | None, option("NAME", "The text's encoding, such as cp1250.")] = None
    delimiter: Annotated[str | None, option("CHAR", "What separates cells; or tab, or space.")] = (
        None
    )
    decimal: Annotated[str | None, option("CHAR", "The decimal mark: . or ,")] = None
    header: Annotated[
        bool | None,
        Option(
            "--header/--no-header", help="Whether the table starts with names.", show_default=False
        ),
    ] = None
    na: Annotated[
        list[str] | None, option("TEXT", "A code for a missing value. May be repeated.")
    ] = None
    keep: Annotated[
        list[str] | None, option("TEXT", "A label that only looks missing, such as NA.")
    ] = None
    skip: Annotated[int, option("N", "Pass over so many lines above the table.")] = 0

    @property
    def is_long(self) -> bool:
        return bool(self.subject or self.within or self.value)

    def summaries(self) -> Samples[Scatter]:
        """One summary per group."""
        if self.is_long:
            return summarize(self.rows())
        if self.nobs is None:
            with self.selection() as selection:
                return _stream(selection).scatters()
        if self.by or self.where:
            raise InputError(
                "With --nobs the file is one matrix, so it has no rows for --by or --where."
            )
        with self._grid() as (grid, dialect, notes):
            matrix, known = read_matrix(grid, dialect)
        summary = Summary(matrix, self.nobs, columns=known)
        names = [find_column(known, name) for name in split_names(self.columns, known)]
        return replace(summarize(summary, None, names or None), notes=tuple(notes))

    def rows(self) -> Samples[Array]:
        """The complete rows of each group."""
        if self.is_long:
            return self.widened(order_matters=True)[0]
        with self.selection() as selection:
            return _stream(selection).rows()

    def widened(self, *, order_matters: bool) -> tuple[Samples[Array], Factors]:
        """Long data as a row per subject; --columns picks and orders the levels."""
        if not (self.subject and self.within and self.value):
            raise InputError("Long data need all of --subject, --within and --value.")
        values = replace(self, columns=[self.value])
        with values.selection([self.subject, *self.within]) as selection:
            frame = pl.concat(selection.frames())
        subject, within = (
            [find_column(frame.columns, name) for name in split_names(given, frame.columns)]
            for given in ([self.subject], self.within)
        )
        for name in within:  # levels that are numbers go in order of size
            levels = frame[name].drop_nulls().unique()
            sizes = levels.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            if not sizes.null_count():
                frame = frame.cast({name: pl.Enum(levels.gather(sizes.arg_sort()))})
        known = frame[within[0]].drop_nulls().unique().cast(pl.String).to_list()
        chosen = [find_column(known, level) for level in split_names(self.columns, known)] or None
        long = Long(subject, within, selection.columns[0], order_matters)
        samples, factors = widened(frame, long, selection.by or None, chosen, "omit")
        return replace(samples, notes=(*selection.notes, *samples.notes)), factors

    @contextmanager
    def selection(self, labels: Sequence[str] = ()) -> Iterator[Selection]:
        """The open file; `labels` are further columns to keep as text."""
        if self.nobs is not None:
            raise InputError(
                "This needs the rows themselves, so it cannot take a matrix and --nobs."
            )
        with self._grid() as (grid, dialect, notes):
            reader = TableReader(grid, dialect, notes)
            known, given = list(reader.columns), (self.columns, self.by, labels)
            columns, by, labels = (split_names(names, known) for names in given)
            where = [_condition(text, list(reader.columns)) for text in self.where or ()]
            yield Selection(reader, columns, by, where, labels)

    @contextmanager
    def _grid(self) -> Iterator[tuple[Grid, Dialect, list[str]]]:
        form = self.sheet, self.encoding, self.delimiter, self.decimal, self.header
        dialect = Dialect(*form, tuple(self.na or ()), tuple(self.keep or ()), self.skip)
        path, notes = Path(self.file), []
        if self.file in [f"{name}.csv" for name in DATASETS] and not path.exists():
            notes.append(
                f"There is no {self.file} here, so the copy that comes with neardist was used."
            )
            path = dataset_path(path.stem)
        variables = {name.casefold() for name in split_names(self.columns, ())}
        with opened(
            self.file if self.file == "-" else path,
            dialect,
            notes,
            lambda name: name.casefold() in variables,
        ) as grid:
            yield grid, dialect, notes


def _stream(chosen: Selection) -> Stream:
    return Stream(chosen.frames(), chosen.columns, chosen.by, chosen.notes, chosen.resolution)


def split_names(given: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """Split at commas, but not at those within a known column's name."""
    folded, names = {name.casefold() for name in known}, []
    for text in given or ():
        parts = text.split(",")
        while parts:
            count = len(parts)
            while count > 1 and ",".join(parts[:count]).strip().casefold() not in folded:
                count -= 1
            names.append(",".join(parts[:count]).strip())
            parts = parts[count:]
    return names


def _condition(text: str, known: Sequence[str]) -> tuple[str, str]:
    """Split at the equals sign that follows a column's name; names and values may hold one too."""
    splits = [(text[:i].strip(), text[i + 1 :]) for i, mark in enumerate(text) if mark == "=" and i]
    if not splits:
        raise InputError(f"--where {text!r} must have the form COLUMN=VALUE.")
    folded = {name.casefold() for name in known}
    return next((pair for pair in splits if pair[0].casefold() in folded), splits[0])
