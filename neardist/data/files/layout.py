"""Find the header and the first row of data among the first rows of a file."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from neardist._text import listing
from neardist.data.files.cells import is_gap, is_number, label
from neardist.data.files.dialect import Dialect, option
from neardist.data.files.grid import Grid, Row, is_comment
from neardist.errors import InputError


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
    table = [row for row in rows if any(map(is_number, row.cells))] or rows
    width = max(Counter(len(row.cells) for row in table).items(), key=lambda item: item[::-1])[0]
    comments = [row for row in rows if is_comment(row.cells, width)]
    rows = [row for row in rows if row not in comments] or rows
    numeric = [j for j in range(width) if _mostly_numbers(table, j, dialect)]
    used = sum(any(_cell(row, j) for row in table[len(table) // 2 :]) for j in range(width))

    def numbers_in(row: Row) -> int:
        return sum(is_number(_cell(row, j)) for j in numeric)

    def filled(row: Row) -> int:
        return sum(map(bool, row.cells))

    # Titles and remarks fill few cells; R leaves the name of its row names out.
    start = next(
        (i for i, row in enumerate(rows) if 2 * filled(row) > used or _lacks_corner(row, width)), 0
    )
    if dialect.header is False or (dialect.header is None and _is_data(rows, start, numeric)):
        above = [row.cells for row in comments if row.number < rows[start].number]
        if dialect.header is None and above and (names := _commented_names(above[-1], width)):
            return Layout(names, rows[start].number)
        if dialect.header is None:
            notes.append(
                f"The file has no header, so its columns are V1, V2, ...; see {option('header')}."
            )
        _note_skipped(rows[:start], notes)
        return Layout([f"V{j + 1}" for j in range(width)], rows[start].number)
    first = start + 1
    while first < len(rows) and numeric and not numbers_in(rows[first]):
        row, header = rows[first], rows[start]
        if all(is_gap(_cell(row, j), dialect.na) for j in numeric):
            break
        if len(set(filter(None, row.cells))) > len(set(filter(None, header.cells))):
            start = first  # it names more columns, so what came before was a title
        elif len(numeric) < 2 and filled(row) > 1 - (used == 1):
            break  # one word in the only numeric column may be a typing error
        first += 1
    _note_skipped(rows[:start] + rows[start + 1 : first], notes)
    names = [label(" ".join(cell.split())) for cell in rows[start].cells]
    if len(names) == width - 1 and any(_cell(row, width - 1) for row in rows[first:]):
        names.insert(0, "")
    names += [""] * (width - len(names))
    return Layout(names, rows[first].number if first < len(rows) else rows[-1].number + 1)


def _cell(row: Row, position: int) -> str:
    return row.cells[position] if position < len(row.cells) else ""


def _commented_names(cells: list[str], width: int) -> list[str] | None:
    """The names in a header such as NumPy writes, ``# x y``; a lone ``#`` may be one of them."""
    names = (
        cells[1:] if cells[0] == "#" and len(cells) > width else [cells[0][1:].strip(), *cells[1:]]
    )
    return names if len(names) == width else None


def _lacks_corner(row: Row, width: int) -> bool:
    return width == 2 and len(row.cells) == 2 and not row.cells[0]


def _mostly_numbers(rows: list[Row], position: int, dialect: Dialect) -> bool:
    cells = [cell for row in rows if not is_gap(cell := _cell(row, position), dialect.na)]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def _is_data(rows: list[Row], start: int, numeric: list[int]) -> bool:
    """Whether the first full row is an observation. Names may be numbers too, such as ages."""
    row, below = rows[start], rows[start + 1 :]
    values = [_cell(row, j) for j in numeric if _cell(row, j)]
    present = [cell for cell in values if not is_gap(cell)]
    if not present or 2 * sum(map(is_number, present)) <= len(present):
        return False
    words = [(j, cell) for j, cell in enumerate(row.cells) if cell and j not in numeric]
    if any(cell == _cell(other, j) for j, cell in words for other in below):
        return True
    whole = [int(cell) for cell in values if cell.isascii() and cell.isdigit() and len(cell) < 10]
    rising = len(whole) > 1 and all(a < b for a, b in pairwise(whole))
    if len(whole) < len(values):  # some name is a word, or some value has decimals
        return not (rising and all(cell.isdigit() or not is_number(cell) for cell in values))
    if rising and (words or not row.cells[0] or whole == list(range(len(whole)))):
        return False
    if rising:
        raise InputError(
            f"Row {row.number} ({listing(row.cells, 6)}) could be names or data. Say which with "
            "--header or --no-header (header= in Python)."
        )
    return True


def _note_skipped(rows: list[Row], notes: list[str]) -> None:
    if rows:
        notes.append(f"Skipped as a title or a remark: row {listing(row.number for row in rows)}.")
