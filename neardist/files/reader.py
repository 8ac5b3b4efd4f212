"""`read_table`: the command line's reader, for Python."""

import os
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING, TypeAlias, TypedDict, Unpack, overload

from neardist._checks import as_list
from neardist.data.summary import Summary

if TYPE_CHECKING:
    import polars as pl

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]


class _Reading(TypedDict, total=False):
    text: Iterable[str]
    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    na: Iterable[str]
    keep: Iterable[str]
    skip: int


@overload
def read_table(source: File, *, nobs: None = None, **how: Unpack[_Reading]) -> "pl.DataFrame": ...
@overload
def read_table(source: File, *, nobs: int, **how: Unpack[_Reading]) -> Summary: ...
def read_table(
    source: File,
    *,
    nobs: int | None = None,
    text: Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    na: Iterable[str] = (),
    keep: Iterable[str] = (),
    skip: int = 0,
) -> "pl.DataFrame | Summary":
    """Read a text table, a workbook, or an SPSS or Stata file, as people really save them.

    Whatever is not given is found from the content; where that leaves a real doubt, the
    `InputError` names the option that settles it. What was skipped or assumed is logged at the
    ``INFO`` level, to the logger ``"neardist"``.

    Args:
        source: A path, ``"-"`` for standard input, or an open file.
        nobs: Says that the file holds the covariance or correlation matrix of so many observations.
        text: Columns to read as labels even though they hold mostly numbers.
        sheet: A workbook's sheet, by name or by number from 1.
        encoding: Such as ``"cp1250"``. By default: the byte-order mark's, UTF-8, or cp1252.
        delimiter: One character, ``"tab"``, or ``"space"`` for any run of blanks.
        decimal: ``"."`` or ``","``.
        header: Whether the first row of the table holds names.
        na: Further spellings or codes of a missing value, such as ``"-999"``.
        keep: Labels that only look like a missing value, such as ``"NA"`` for North America.
        skip: How many lines above the table to pass over.

    Returns:
        A polars data frame with null for a gap, which every test takes; with `nobs`, a `Summary`.

    Examples:
        >>> import io
        >>> read_table(io.StringIO("Trial 7\\n\\ndose;gain\\n0,5;1.250,5\\n1,5;NA\\n")).rows()
        [(0.5, 1250.5), (1.5, None)]
    """
    import logging

    from .dialect import Dialect
    from .matrix import read_matrix
    from .source import opened
    from .table import TableReader

    notes: list[str] = []
    gaps, labels = (tuple(map(str, as_list(given))) for given in (na, keep))
    dialect = Dialect(sheet, encoding, delimiter, decimal, header, gaps, labels, skip)
    with opened(source, dialect, notes, as_numbers=lambda _: False) as grid:
        if nobs is not None:
            matrix, names = read_matrix(grid, dialect)
            table: pl.DataFrame | Summary = Summary(matrix, nobs, columns=names)
        else:
            table = TableReader(grid, dialect, notes).frame(map(str, as_list(text)))
    for note in notes:
        logging.getLogger("neardist").info(note)
    return table
