"""Rows within a table that are not observations: remarks, repeated headers and closing totals."""

import re

import numpy as np
import polars as pl

from neardist._text import listing
from neardist.data.files import cells
from neardist.data.files.column import Column
from neardist.data.files.grid import Chunk

_SUMMARY = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|mean|mittelwert|moyenne|m[eé]dia|"
    r"median|variance|s\.?d\.?|std\.?( ?dev\.?)?|stdev|standard deviation):?"
)
_SUMMARY_IF_FIRST = re.compile(r"(average|avg|all|min(imum)?|max(imum)?|count|sem?):?")


def observations(chunk: Chunk, columns: list[Column], notes: list[str]) -> Chunk:
    """The chunk without such rows, and without empty ones."""
    frame, numbers = chunk
    suspects = pl.repeat(True, len(numbers), eager=True)
    numeric = [column for column in columns if column.numeric]
    for column in numeric[:1] + numeric[-1:]:  # a number in either clears a row at once
        values = frame[column.key]
        if values.dtype == pl.String:
            suspects &= ~values.str.contains(r"^\s*-?[0-9.,]+\s*$").fill_null(False)
        else:
            suspects &= values.is_null()
    dropped, remarks, indices = [], [], suspects.arg_true()
    rows = frame.select(column.key for column in columns)[indices].iter_rows()
    for index, row in zip(indices, rows, strict=True):
        filled = [text for cell in row if cell is not None and (text := cells.tidy(str(cell)))]
        repeated = len(filled) > 1 and filled == [column.name for column in columns[-len(filled) :]]
        remark = len(filled) == 1 < len(columns) and row[0] and _is_remark(filled[0], columns[0])
        if not filled or repeated or remark:
            dropped.append(index)
            remarks += [numbers[index]] * bool(filled)
    if remarks:
        notes.append(f"Skipped as a remark or a repeated header: row {listing(remarks)}.")
    if dropped:
        keep = ~pl.int_range(len(numbers), eager=True).is_in(dropped)
        frame, numbers = frame.filter(keep), numbers.filter(keep)
    stop = len(numbers)
    while stop > 2 and (
        _is_labelled_summary(frame, stop - 1) or _is_total(frame.head(stop), numeric)
    ):
        stop -= 1
    if stop < len(numbers):
        notes.append(f"Skipped as a total or a summary: row {listing(numbers[stop:])}.")
    return Chunk(frame.head(stop), numbers.head(stop))


def _is_remark(text: str, first: Column) -> bool:
    """Prose or a rule; not a mistyped number, nor the label of a row that has no values."""
    if cells.is_gap(text) or cells.starts_like_number(text):
        return False
    prose = len(text.split()) > 2 and text not in first.sample.head(-1)
    return first.numeric or prose or text.startswith("#") or not any(map(str.isalnum, text))


def _is_labelled_summary(frame: pl.DataFrame, index: int) -> bool:
    filled = [
        (key, cell) for key, cell in frame.row(index, named=True).items() if cell not in (None, "")
    ]
    return any(
        isinstance(cell, str)
        and (
            _SUMMARY.fullmatch(word := cell.strip().lower())
            or (not i and _SUMMARY_IF_FIRST.fullmatch(word))
        )
        and (frame[key] == cell).sum() == 1
        for i, (key, cell) in enumerate(filled)
    )


def _is_total(frame: pl.DataFrame, numeric: list[Column]) -> bool:
    """Whether the last row, whatever its label, holds the sums of the others in a short table."""
    if not 4 < frame.height <= 10_000:
        return False
    matches = 0
    for column in numeric:
        values = frame[column.key]
        if values.dtype == pl.String:
            values = cells.numbers(values, column.likely_decimal)
        *above, last = values.to_numpy()
        if np.isfinite(last) and last:
            terms = [float(value) for value in above if value and np.isfinite(value)]
            if len(terms) < 4 or not abs(sum(terms) / float(last) - 1) < 1e-6:
                return False
            matches += 1
    return matches > 1
