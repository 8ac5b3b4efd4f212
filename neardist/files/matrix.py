"""A covariance or correlation matrix in a file: full or a triangle, with or without names."""

import re

import numpy as np
import polars as pl

from neardist._checks import finite_array
from neardist._text import listing
from neardist._types import Array
from neardist.errors import InputError
from . import cells
from .dialect import Dialect, option
from .grid import Grid, Row

_DASHES = ("-", "--", "\u2013", "\u2014")


def read_matrix(grid: Grid, dialect: Dialect) -> tuple[Array, list[str]]:
    """The matrix that the grid holds, and the names of its variables."""
    rows = _with_unit_diagonal([row for row in map(_as_printed, grid.head(None)) if row.cells])
    start = next((i for i, row in enumerate(rows) if _holds_numbers(row)), None)
    if start is None:
        raise InputError("The file holds no matrix of numbers.")
    body = [row for row in rows[start:] if _holds_numbers(row)]
    header = rows[start - 1].cells if start else []
    parts = None if dialect.header else _parts(body)
    if parts is None and ((parts := _parts(body[1:])) or dialect.header):
        header, body = body[0].cells, body[1:]  # names that are numbers
    if parts is None:
        raise InputError(
            f"With {option('nobs')} the file must hold a square matrix or one triangle with its "
            f"diagonal, but its rows have {listing(len(_filled(row)) for row in body)} entries. "
            "Leave it out for raw data."
        )
    mask, names, entries = parts
    matrix = np.zeros(mask.shape)
    matrix[mask] = finite_array("The matrix", _values(body, entries, dialect))
    if not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any()):
        matrix = np.where(matrix == 0, matrix.T, matrix)  # a triangle, perhaps filled with zeros
    return matrix, _names(header, names and list(map(cells.label, names)), len(body))


def _as_printed(row: Row) -> Row:
    """Drop the rules and the stars of significance of a table that was printed to be read."""
    kept = [cell for cell in row.cells if not re.fullmatch(r"[-+=]{4,}|\|", cell)]
    texts = [re.sub(r"(?<=[0-9])\*+$", "", cell) for cell in kept]
    words = (text.split() if all(map(cells.is_number, text.split())) else [text] for text in texts)
    return Row(row.number, [word for some in words for word in some])


def _with_unit_diagonal(rows: list[Row]) -> list[Row]:
    """Journals print a dash for each 1 of a correlation matrix, starting the first row with it."""
    places = [(r, next((j for j, c in enumerate(r.cells) if c in _DASHES), None)) for r in rows]
    dashed = [(row, j) for row, j in places if j is not None]
    if len(dashed) > 1 and not any(map(cells.is_number, dashed[0][0].cells[1 : dashed[0][1]])):
        named = dashed[0][1]
        for i, (row, j) in enumerate(dashed):
            if j in (named, named + i):  # an upper triangle, or a lower one
                row.cells[j] = "1"
    return rows


def _names(header: list[str], names: list[str] | None, p: int) -> list[str]:
    """The variables' names, if the header and the rows do not contradict the matrix's shape."""
    titles = [cells.label(cell) for cell in header if cell]
    pairs = zip(names, titles[-p:], strict=True) if names and len(titles) >= p else ()
    if names and any(a != b and a in titles for a, b in pairs):
        raise InputError(
            f"The matrix names its rows {listing(names)} and its columns {listing(titles)}. They "
            "must be in one order, and a triangle must hold its diagonal."
        )
    if not names and len(titles) == p + 1:
        raise InputError(f"The matrix has {p} rows under {p + 1} names: is its diagonal missing?")
    return names or (titles if len(titles) == p else [f"V{j + 1}" for j in range(p)])


def _parts(rows: list[Row]) -> tuple[Array, list[str] | None, list[list[str]]] | None:
    """Where the entries belong, the rows' names if they have any, and the entries."""
    p, filled = len(rows), [_filled(row) for row in rows]
    lengths = np.array([len(row) for row in filled])
    if 0 < p <= lengths.max(initial=0):
        for mask in (np.ones((p, p), dtype=bool), np.tri(p, dtype=bool), np.tri(p, dtype=bool).T):
            if (lengths == mask.sum(axis=1)).all():
                return mask, None, filled
            if (lengths == mask.sum(axis=1) + 1).all():
                return mask, [row[0] for row in filled], [row[1:] for row in filled]
    return None


def _filled(row: Row) -> list[str]:
    """The cells that are not gaps; a row's name stays, whatever it is."""
    present = [cell for cell in row.cells if cell]
    name = present[:1] if present[0].isalpha() and present[0] != "NA" else []
    return name + [cell for cell in present[len(name) :] if not cells.is_gap(cell)]


def _holds_numbers(row: Row) -> bool:
    filled = _filled(row)
    return bool(filled) and 2 * sum(map(cells.is_number, filled)) >= len(filled)


def _values(rows: list[Row], entries: list[list[str]], dialect: Dialect) -> list[float]:
    text = pl.Series([cell for row in entries for cell in row], dtype=pl.String)
    point, comma = (cells.numbers(text, mark).fill_nan(None) for mark in ".,")
    both = point.null_count() == comma.null_count() == 0
    if both and dialect.decimal is None and text.str.contains(",").any():
        raise InputError(
            f"A comma in the matrix could mark decimals or thousands: see {option('decimal')}."
        )
    likely = "," if comma.null_count() < point.null_count() else "."
    values = comma if (dialect.decimal or likely) == "," else point
    if values.null_count():
        index = values.is_null().arg_true()[0]
        owned = zip(rows, entries, strict=True)
        row, entry = [(row.number, j + 1) for row, own in owned for j in range(len(own))][index]
        raise InputError(f"Row {row}, entry {entry}: {text[index]!r} is not a number.")
    return values.to_list()
