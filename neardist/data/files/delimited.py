"""Text tables: find the delimiter, and split the lines with polars."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import polars as pl

from neardist._text import listing
from neardist.data.files.cells import is_number
from neardist.data.files.decoding import occurrences
from neardist.data.files.dialect import WHITESPACE, option
from neardist.data.files.grid import HEAD_ROWS, Chunk, Grid, Row, chunk_of, is_comment, tidied
from neardist.errors import InputError

_CANDIDATES = ("\t", ";", "|", ",", WHITESPACE)  # on a tie, the one least likely inside a cell
_UNIT = re.compile(r" [^\W\d]+$")
_WORD = r'"[^"]*"|[^ \t]+'


class Delimited(Grid):
    """A text table."""

    delimiter: str

    def __init__(self, texts: Iterator[str], delimiter: str | None, notes: list[str]) -> None:
        self._start, self._rest, self._notes = next(texts, ""), texts, notes
        if hint := re.match(r'"?sep=(.)"?.*', self._start):  # Excel's way to name the delimiter
            self._start = self._start[hint.end() :]
            delimiter = delimiter or (hint[1] if hint[1].isascii() and hint[1] != '"' else None)
        self.delimiter = delimiter or max(_CANDIDATES, key=self._merit)

    def head(self, count: int | None = HEAD_ROWS) -> list[Row]:
        if count is None:
            self._start += "".join(self._rest)
        rows = (row for row in _rows(self._start, 1, self.delimiter) if any(row.cells))
        return tidied(list(islice(rows, count)))

    def _merit(self, delimiter: str) -> tuple[float, float]:
        """The share of the characters that fall into numbers, then that of equally long rows.

        Counting the delimiters alone would take the decimal commas of ``1,5;2,5`` for delimiters.
        """
        try:
            rows = [
                row.cells for row in tidied(list(islice(_rows(self._start, 1, delimiter), 100)))
            ]
        except InputError:
            return -1, 0
        rows = [cells for cells in rows if not cells[0].startswith("# ")]
        if not rows:
            return 0, 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        digits = [
            (sum(map(str.isdigit, cell)), is_number(_UNIT.sub("", cell)))
            for cells in rows
            for cell in cells
        ]
        numeric = sum(n for n, whole in digits if whole) / max(1, sum(n for n, _ in digits))
        # One name above numbers with a decimal comma is one column, not two under a short header.
        if (
            (delimiter, width) == (",", 2)
            and len(rows[0]) == 1
            and all(
                re.fullmatch(r"-?\d+,\d+", ",".join(cells)) for cells in rows if len(cells) == 2
            )
        ):
            return -1, 0
        splits = max(map(len, rows)) > 1
        return round(numeric, 1), count / len(rows) if width > 1 else 0.1 * (not splits)

    def chunks(self, first: int, width: int) -> Iterator[Chunk]:
        line, short = first, list[int]()
        opening = "".join(self._start.split("\n", first - 1)[first - 1 :])
        for text in chain([opening], self._rest):
            content = text.encode()
            count = occurrences(content, "\n")
            if (frame := self._split(content, count, width)) is not None:
                yield Chunk(frame, pl.int_range(line, line + count, eager=True))
            elif rows := list(self._checked(_rows(text, line, self.delimiter), width, short)):
                yield chunk_of(rows, width)
            line += count
        if short:
            self._notes.append(f"Row {listing(short)} ends early; its last cells count as missing.")

    def _split(self, content: bytes, count: int, width: int) -> pl.DataFrame | None:
        """The fast road, for a chunk in which every line has all its cells or none."""
        delimiter, quoted = self.delimiter, b'"' in content
        if not count or (b"#" in content and (content.startswith(b"#") or b"\n#" in content)):
            return None
        if delimiter == WHITESPACE:
            words = pl.Series(content.decode().split("\n")[:-1]).str.extract_all(_WORD)
            content, delimiter = (words.list.join("\t").str.join("\n").item() + "\n").encode(), "\t"
        marks, mark = occurrences(content, delimiter), delimiter.encode()
        if marks != (width - 1) * count and marks != (width - 1) * len(
            re.findall(rb"(?m)^.", content)
        ):
            return None
        if quoted and b" " in content and (mark + b' "' in content or b'" ' + mark in content):
            return None
        # Polars refuses a long line, so with that many delimiters no line is short either, unless
        # quotes hide some of them.
        names = [str(j) for j in range(width)]
        content = delimiter.join(names).encode() + b"\n" + content
        comma = set(self.numeric.values()) == {","} and delimiter != "," and b"." not in content
        plain = {name for name, decimal in self.numeric.items() if comma or decimal == "."}
        for numbers in (plain, set()) if plain else (plain,):
            with suppress(pl.exceptions.PolarsError):
                frame = pl.read_csv(
                    content,
                    separator=delimiter,
                    schema={name: pl.Float64 if name in numbers else pl.String for name in names},
                    null_values=["NA", "N/A", "."] if numbers else None,
                    decimal_comma=comma,
                    quote_char='"' if quoted else None,
                )
                texts = (column for column in frame if quoted and column.name not in numbers)
                if frame.height != count or any(
                    c.str.contains(delimiter, literal=True).any() for c in texts
                ):
                    return None
                if not any(np.isinf(frame[name].to_numpy()).any() for name in numbers):
                    return frame
        return None

    def _checked(self, rows: Iterator[Row], width: int, short: list[int]) -> Iterator[Row]:
        """A remark is passed on as a row of one cell."""
        for row in rows:
            number, cells = row
            filled = [cell for cell in map(str.strip, cells) if cell]
            too_long = any(map(str.strip, cells[width:]))
            misfit = too_long or (len(cells) < width and self.delimiter == WHITESPACE)
            numbers = sum(map(is_number, filled))
            prose = (misfit and 3 * numbers < len(filled)) or (len(filled) == 1 and not numbers)
            if not filled or is_comment(cells, width) or (prose and len(cells) != width):
                yield Row(number, [self.delimiter.join(filled)])
            elif misfit:
                raise InputError(
                    f"Row {number} has {len(cells)} cells, and the table has {width} columns. Is "
                    f"there a stray delimiter or decimal comma? Or see {option('delimiter')}."
                )
            else:
                short += [number] * (len(cells) < width)
                yield row


def _rows(text: str, first: int, delimiter: str) -> Iterator[Row]:
    """The slow road, through Python's csv module, which tells where each row starts."""
    if delimiter == WHITESPACE:
        for number, line in enumerate(io.StringIO(text, newline="\n"), start=first):
            words = [word.strip('"') for word in re.findall(_WORD, line.rstrip("\n"))]
            yield Row(number, words)
        return
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            if first + reader.line_num > number + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            yield Row(number, cells)
            number = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"Row {number} cannot be read: {error}.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell with line ends holds rows of numbers, rather than a long remark."""
    lines = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) > 1 and 2 * sum(map(is_number, parts)) >= len(parts) for parts in lines)
