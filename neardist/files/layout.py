"""Find the header and the first row of data among the first rows of a file."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from neardist._text import listing
from neardist.errors import InputError
from .cells import is_gap, is_number, is_quantity, label, starts_like_number
from .dialect import WHITESPACE, Dialect, option
from .grid import Grid, Row, is_comment

_HEADING = re.compile(
    r"(?i)id|subj(ect)?|name|participant|patient|case|unit|sample|group|time|age|year"
)


class Layout(NamedTuple):
    """A name for each position, empty where the header has none; and where the data start."""

    names: list[str]
    first: int


def find_layout(grid: Grid, dialect: Dialect, notes: list[str]) -> Layout:
    rows = grid.head()
    if not rows:
        raise InputError("The file is empty.")
    if grid.named:
        return Layout(rows[0].cells, rows[0].number + 1)
    head = _Head(rows, dialect)
    rows, start = head.rows, head.first_of_table()
    if dialect.header is False or (dialect.header is None and head.is_data(start)):
        start = head.first_observation(start)
        names = head.commented_names(start) if dialect.header is None else None
        if dialect.header is None and not names:
            notes.append(
                f"No header was found, so the columns are V1, V2, ...; see {option('header')}."
            )
        _note_skipped(rows[:start], notes)
        return Layout(names or [f"V{j + 1}" for j in range(head.width)], rows[start].number)
    start, first = head.header_and_data(start)
    _note_skipped(rows[:start] + rows[start + 1 : first], notes)
    names = [label(" ".join(cell.split())) for cell in rows[start].cells]
    if len(names) < head.width and head.has_row_names(len(names), first):
        names.insert(0, "")
        notes.append("The header is one name short, so the first column was taken for row names.")
    elif len(names) < head.width and grid.delimiter == WHITESPACE:
        raise InputError(
            f"The header has {len(names)} names, and the rows have {head.width} cells. Put labels "
            "that hold blanks in double quotes, or save the table as CSV."
        )
    names += [""] * (head.width - len(names))
    return Layout(names, rows[first].number if first < len(rows) else rows[-1].number + 1)


class _Head:
    """The first rows, with the width and the numeric positions of those that hold numbers."""

    def __init__(self, rows: list[Row], dialect: Dialect) -> None:
        self._na = dialect.na
        table = [row for row in rows if any(map(is_quantity, row.cells))] or rows
        widths = Counter(len(row.cells) for row in table)
        self.width = max(widths, key=lambda width: (widths[width], width))
        self._comments = [row for row in rows if is_comment(row.cells, self.width)]
        self.rows = [row for row in rows if row not in self._comments] or rows
        self._numeric = [j for j in range(self.width) if self._mostly_numbers(table, j)]
        lower = table[len(table) // 2 :]
        plain = {j for j in self._numeric if any(is_number(_cell(row, j)) for row in lower)}
        self._with_units = set(self._numeric) - plain
        self._used = sum(any(_cell(row, j) for row in lower) for j in range(self.width))

    def first_of_table(self) -> int:
        """Titles and remarks fill few cells, or too many, or start with a word and a colon."""
        for index, row in enumerate(self.rows):
            filled = [cell for cell in row.cells if cell]
            following = [below.cells[0] for below in self.rows[index + 1 : index + 3]]
            numbered = len(row.cells) == 1 and following == ["1", "2"]
            lacks_corner = self.width == 2 and (numbered or not row.cells[0])
            fits = 2 * len(filled) > self._used or lacks_corner
            title = filled[0].endswith(":") or len(filled) > self.width + (not self._numbers(row))
            if fits and not (title and len(filled) != self.width):
                return index
        return 0

    def is_data(self, start: int) -> bool:
        """Whether that row is an observation. Names may be numbers too, such as ages or doses."""
        row, below = self.rows[start], self.rows[start + 1 :]
        present = [cell for j in self._numeric if not is_gap(cell := _cell(row, j))]
        if 2 * self._numbers(row) <= len(present) or not present:
            return False
        filled = [(j, cell) for j, cell in enumerate(row.cells) if not is_gap(cell)]
        words = [(j, cell) for j, cell in filled if not is_quantity(cell)]
        if _recurs(words, below):
            return True
        if any(_HEADING.fullmatch(cell) for _, cell in words):
            return False
        outlying = all(_is_outlying(_cell(row, j), below, j) for j in self._numeric)
        if not (_in_order(row) or outlying):
            return True
        if not row.cells[0] or any(
            j in self._numeric or _unlike(cell, below, j) for j, cell in words
        ):
            return False
        if row.cells == list(map(str, range(self.width))):  # as pandas names its columns
            return False
        if not (words or outlying or all(cell.isdigit() for cell in present)):
            return True
        raise InputError(
            f"Row {row.number} ({listing(row.cells, 6)}) could be names or data. Say which with "
            "--header or --no-header (header= in Python)."
        )

    def first_observation(self, start: int) -> int:
        """Rows of numbers with many gaps fill as few cells as a title does, but are data."""
        below = self.rows[start:]
        for row in reversed(self.rows[:start]):
            if len(row.cells) != self.width or not all(
                j in self._numeric and is_number(cell) and not _is_outlying(cell, below, j)
                for j, cell in enumerate(row.cells)
                if cell
            ):
                break
            start -= 1
        return start

    def header_and_data(self, start: int) -> tuple[int, int]:
        """Of the rows above the data, the one that names most columns; and the first of data."""
        first = start + 1
        while first < len(self.rows) and self._numeric:
            row, header = self.rows[first], self.rows[start]
            values = [_cell(row, j) for j in self._numeric]
            names, before = (len(set(filter(None, r.cells))) for r in (row, header))
            if any(map(starts_like_number, values)):
                # Under one name for several columns, numbers in order are those columns' levels.
                if not (
                    before == 1 < len(self._numeric)
                    and _in_order(row)
                    and _HEADING.fullmatch(row.cells[0])
                ):
                    break
                start = first
            elif _recurs(
                [(j, c) for j, c in enumerate(row.cells) if not is_gap(c)], self.rows[first + 1 :]
            ) or (all(is_gap(cell, self._na) for cell in values) and {*row.cells} - {"", "-"}):
                break
            elif names > before or (
                names == before and row.number > self.rows[first - 1].number + 1
            ):
                start = first  # what came before was a title
            elif len(self._numeric) < 2 and (names > 1 or self._used == 1):
                break  # one word in the only numeric column may be a typing error
            first += 1
        return start, first

    def has_row_names(self, names: int, first: int) -> bool:
        """Whether the rows start with a distinct name or whole number, which R gives no heading."""
        rows = [row for row in self.rows[first:] if len(row.cells) == self.width]
        firsts = (row.cells[0] for row in rows)
        starts = {cell for cell in firsts if cell.isdigit() or not is_number(cell)}
        filled = sum(bool(row.cells[-1]) for row in rows)
        return names == self.width - 1 and len(rows) == len(starts) < 2 * filled

    def commented_names(self, start: int) -> list[str] | None:
        """The names in a header such as NumPy writes, ``# x y``; a lone ``#`` may be a name."""
        above = [row.cells for row in self._comments if row.number < self.rows[start].number]
        if not above:
            return None
        mark, *rest = above[-1]
        names = rest if mark == "#" and len(rest) >= self.width else [mark[1:].strip(), *rest]
        return names if len(names) == self.width else None

    def _numbers(self, row: Row) -> int:
        """A cell such as ``30 min`` above plain numbers is a name."""
        tests = {j: is_quantity if j in self._with_units else is_number for j in self._numeric}
        return sum(test(_cell(row, j)) for j, test in tests.items())

    def _mostly_numbers(self, rows: list[Row], position: int) -> bool:
        cells = [cell for row in rows if not is_gap(cell := _cell(row, position), self._na)]
        return bool(cells) and 2 * sum(map(is_quantity, cells)) >= len(cells)


def _cell(row: Row, position: int) -> str:
    return row.cells[position] if position < len(row.cells) else ""


def _recurs(cells: list[tuple[int, str]], below: list[Row]) -> bool:
    """Whether one of these cells stands again in its column, as labels do and names do not."""
    return any(cell == _cell(row, j) for j, cell in cells for row in below)


def _values(cells: Iterable[str]) -> list[float]:
    """Roughly, the numbers that these cells start with."""
    found = (re.match(r"-?[0-9]+([.,][0-9]+)?", cell) for cell in cells if is_quantity(cell))
    return [float(match[0].replace(",", ".")) for match in found if match]


def _in_order(row: Row) -> bool:
    """Whether its numbers rise, or fall by equal steps, as the levels of a factor do."""
    steps = [b - a for a, b in pairwise(_values(row.cells))]
    return bool(steps) and (min(steps) > 0 or (len(steps) > 1 and min(steps) == max(steps) < 0))


def _is_outlying(cell: str, below: list[Row], position: int) -> bool:
    """Whether a number is far from all those under it, as a year is from measurements."""
    own, others = _values([cell]), _values(_cell(row, position) for row in below)
    if not own or len(others) < 3:
        return False
    reach = 10 * (max(others) - min(others))
    return not min(others) - reach <= own[0] <= max(others) + reach


def _unlike(word: str, below: list[Row], position: int) -> bool:
    """Whether the labels below all hold a digit, as ``M01`` does, and this word none."""
    labels = (_cell(row, position) for row in below)
    return not re.search("[0-9]", word) and all(re.search("[0-9]", text) for text in labels)


def _note_skipped(rows: list[Row], notes: list[str]) -> None:
    if rows:
        notes.append(f"Skipped as a title or a remark: row {listing(row.number for row in rows)}.")
