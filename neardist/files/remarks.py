"""Rows within a table that are not observations: remarks, repeated headers and closing totals."""

import re

import numpy as np
import polars as pl

from neardist._text import listing
from . import cells
from .column import Column
from .grid import Chunk

_SUMMARY = re.compile(
    r"((grand|overall|column) )?"
    r"(totals?|totale|totaal|sum|summe|somme|suma|gesamt|means?|mittelwert|moyenne):?"
)
# These could be a country, a name or a rating as well.
_PERHAPS_SUMMARY = re.compile(
    r"(average|avg|all|m[eé]dia|median|min(imum)?|max(imum)?|count|n|sem?|cv|var(iance)?|range|"
    r"s\.?d\.?|st(d|andard)?\.? ?(dev(iation)?|err(or)?)?\.?):?"
)
_MOST_SUMMARIES = 10
_SHORT = 10_000  # rows of a table whose totals are checked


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
            if filled:
                remarks.append(numbers[index])
    if remarks:
        notes.append(f"Skipped as a remark or a repeated header: row {listing(remarks)}.")
    if dropped:
        keep = ~pl.int_range(len(numbers), eager=True).is_in(dropped)
        frame, numbers = frame.filter(keep), numbers.filter(keep)
    stop = _start_of_summaries(frame, numeric)
    if stop < len(numbers):
        notes.append(f"Skipped as a total or a summary: row {listing(numbers[stop:])}.")
    return Chunk(frame.head(stop), numbers.head(stop))


def _is_remark(text: str, first: Column) -> bool:
    """Prose or a rule; not a mistyped number, nor the label of a row that has no values."""
    if cells.is_gap(text) or cells.starts_like_number(text):
        return False
    prose = len(text.split()) > 2 and text not in first.sample.head(-1)
    return first.numeric or prose or text.startswith("#") or not any(map(str.isalnum, text))


def _start_of_summaries(frame: pl.DataFrame, numeric: list[Column]) -> int:
    """The closing rows are summaries if all are labelled like one and the first surely is one."""
    stop = frame.height
    for index in range(frame.height - 1, max(1, frame.height - 1 - _MOST_SUMMARIES), -1):
        words = [
            word
            for key, cell in frame.row(index, named=True).items()
            if isinstance(cell, str)
            and (
                _SUMMARY.fullmatch(word := cell.strip().lower()) or _PERHAPS_SUMMARY.fullmatch(word)
            )
            and (frame[key] == cell).sum() == 1
        ]
        if any(map(_SUMMARY.fullmatch, words)) or _sums_up(
            frame.head(index + 1), numeric, labelled=bool(words)
        ):
            stop = index
        elif not words:
            break
    return stop


def _sums_up(frame: pl.DataFrame, numeric: list[Column], labelled: bool) -> bool:
    """Whether the last row holds the others' sums; or, if labelled, their means, SDs or counts."""
    if frame.height > _SHORT:
        return False
    agreements = []
    for column in numeric:
        values = frame[column.key]
        if values.dtype == pl.String:
            values = cells.numbers(values, column.likely_decimal)
        *others, last = values.to_numpy()
        if np.isfinite(last) and (above := np.array(others)[np.isfinite(others)]).size > 1:
            with np.errstate(all="ignore"):
                spread = above.std(ddof=1)
                errors = np.abs(np.array([above.sum(), above.mean(), spread, above.size]) - last)
            exact = errors[0] <= 1e-6 * abs(last) and np.count_nonzero(above) >= 6
            agreements.append(errors <= spread / 20 if labelled else np.array([exact]))
            if not np.all(agreements, axis=0).any():
                return False
    return len(agreements) > (not labelled)
