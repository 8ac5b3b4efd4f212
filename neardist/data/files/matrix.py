"""A covariance or correlation matrix in a file: full or a triangle, with or without names."""

import numpy as np
import polars as pl

from neardist._text import listing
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
    if dialect.header or (
        len(body) > 1
        and len(_filled(body[0])) == len(body) - 1 <= max(len(_filled(r)) for r in body[1:])
    ):
        header, body = body[0].cells, body[1:]  # names that are numbers
    p = len(body)
    entries, names = [_filled(row) for row in body], None
    lengths = [len(row) for row in entries]
    shapes = {"full": [p] * p, "lower": list(range(1, p + 1)), "upper": list(range(p, 0, -1))}
    if [n - 1 for n in lengths] in shapes.values():
        names, entries = [row[0] for row in entries], [row[1:] for row in entries]
    shape = next(
        (name for name, wanted in shapes.items() if wanted == list(map(len, entries))), None
    )
    if shape is None:
        raise InputError(
            f"With {option('nobs')} the file must hold a square matrix or one triangle with its "
            f"diagonal, but its {p} rows have {listing(lengths)} entries. Leave it out for raw data."
        )
    titles = [cells.label(cell) for cell in header if cell][-p:]
    if names and len(titles) == p and names != titles and sorted(names) == sorted(titles):
        raise InputError("The matrix lists its rows in another order than its columns.")
    matrix = np.zeros((p, p))
    mask = {
        "full": np.ones((p, p), dtype=bool),
        "lower": np.tri(p, dtype=bool),
        "upper": np.tri(p, dtype=bool).T,
    }[shape]
    matrix[mask] = _values(body, entries, dialect)
    if (
        not np.triu(matrix, 1).any() or not np.tril(matrix, -1).any()
    ):  # a triangle, perhaps zero-filled
        matrix = matrix + matrix.T - np.diag(matrix.diagonal())
    return Summary(
        matrix,
        nobs,
        columns=titles if len(titles) == p else names or [f"V{j + 1}" for j in range(p)],
    )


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
