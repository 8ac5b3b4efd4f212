"""A covariance or correlation matrix in a file: full or a triangle, with or without names."""

import numpy as np
import polars as pl

from neardist._checks import finite_array
from neardist._text import listing
from neardist._types import Array
from neardist.data.files import cells
from neardist.data.files.dialect import Dialect, option
from neardist.data.files.grid import Grid, Row
from neardist.data.summary import Summary
from neardist.errors import InputError


def read_matrix(grid: Grid, dialect: Dialect, nobs: int) -> Summary:
    """The `Summary` of `nobs` observations with the matrix that the grid holds."""
    rows = grid.head(None)
    start = next((i for i, row in enumerate(rows) if _holds_numbers(row)), None)
    if start is None:
        raise InputError("The file holds no matrix of numbers.")
    body = [row for row in rows[start:] if _holds_numbers(row)]
    header = rows[start - 1].cells if start else []
    if dialect.header or (_parts(body) is None and _parts(body[1:]) and not header):
        header, body = body[0].cells, body[1:]  # names that are numbers
    if (parts := _parts(body)) is None:
        raise InputError(
            f"With {option('nobs')} the file must hold a square matrix or one triangle with its "
            f"diagonal, but its rows have {listing(len(_filled(row)) for row in body)} entries. "
            "Leave it out for raw data."
        )
    p, (mask, names, entries) = len(body), parts
    titles = [cells.label(cell) for cell in header if cell][-p:]
    if names and len(titles) == p and names != titles and sorted(names) == sorted(titles):
        raise InputError("The matrix lists its rows in another order than its columns.")
    matrix = np.zeros((p, p))
    matrix[mask] = finite_array("The matrix", _values(body, entries, dialect))
    if (
        not np.triu(matrix, 1).any() or not np.tril(matrix, -1).any()
    ):  # a triangle, perhaps zero-filled
        matrix = np.where(matrix == 0, matrix.T, matrix)
    return Summary(
        matrix,
        nobs,
        columns=titles if len(titles) == p else names or [f"V{j + 1}" for j in range(p)],
    )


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
    if (
        dialect.decimal is None
        and point.null_count() == comma.null_count() == 0
        and text.str.contains(",").any()
    ):
        raise InputError(
            f"A comma in the matrix could mark decimals or thousands: see {option('decimal')}."
        )
    use_comma = (
        dialect.decimal == "," if dialect.decimal else comma.null_count() < point.null_count()
    )
    values = comma if use_comma else point
    if values.null_count():
        index = values.is_null().arg_true()[0]
        places = [
            (row.number, j + 1)
            for row, own in zip(rows, entries, strict=True)
            for j in range(len(own))
        ]
        raise InputError(
            "Row {}, entry {}: {!r} is not a number.".format(*places[index], text[index])
        )
    return values.to_list()
