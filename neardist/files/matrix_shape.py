"""Where the square lies in a printed table, among its headings, means and deviations."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from neardist._types import Array
from .matrix_rows import Line, bare

_MARGINS = 5  # the most rows or columns of means and the like on one side


class Shape(NamedTuple):
    """One way to read the lines.

    Attributes:
        header: The cells of the line above the table.
        body: A line for each variable; none for one whose row of a triangle is empty and absent.
        mask: Where their entries belong.
        before, after: How many entries of each line are margins.
        margins: The lines above and below that are margins.
    """

    header: list[str]
    body: list[Line]
    mask: Array
    before: int
    after: int
    margins: list[Line]

    @property
    def has_diagonal(self) -> bool:
        return bool(self.mask[0, 0])

    def inner(self, line: Line) -> list[str]:
        return line.entries[self.before : len(line.entries) - self.after]

    def rough(self) -> Array:
        """The matrix, with NaN for what is absent or cannot be read."""
        matrix = np.full(self.mask.shape, np.nan)
        matrix[self.mask] = [_rough(entry) for line in self.body for entry in self.inner(line)]
        return matrix

    @property
    def is_marked(self) -> bool:
        """Whether the diagonal is beyond doubt: dashes, ones, or numbers in brackets."""
        if not self.has_diagonal:
            return sum(line.has_dash for line in self.body) >= len(self.body) - 1
        places = np.cumsum(self.mask, axis=1).diagonal() - 1
        diagonal = [self.inner(line)[j] for line, j in zip(self.body, places, strict=True)]
        return all(_rough(entry) == 1 for entry in diagonal) or any(bare(e) != e for e in diagonal)


def find_shape(lines: list[Line], header: bool | None, diagonal: str | None) -> Shape | None:
    """The reading that assumes least, of those that fit the lines."""
    shapes = (shape for shape in _shapes(lines, header) if _is_plausible(shape))
    if diagonal:
        shapes = (s for s in shapes if s.has_diagonal == (diagonal != "absent"))
    return min(shapes, key=_cost, default=None)


def title_place(shape: Shape) -> int | None:
    """The cell of the header that names the first variable, by its name or as number 1."""
    words = shape.body[0].words
    names = {"1", "01", shape.body[0].label, *words}
    places = (j for j, c in enumerate(shape.header) if c in names or bare(c).rstrip(".") in names)
    return next(places, None)


def _shapes(lines: list[Line], header: bool | None) -> Iterator[Shape]:
    filled = [i for i, line in enumerate(lines) if line.entries]
    if not filled:
        return
    # The first lines with numbers may be a title and a header whose names are numbers.
    for skipped in range(bool(header) and filled[0] == 0, min(3, len(filled))):
        first, last = filled[skipped], filled[-1]
        if skipped == 2 and not lines[filled[0]].words:
            return
        for start, stop in (first, last + 1), (first - 1, last + 1), (first, last + 2):
            if start < 0 or stop > len(lines) or (skipped and start <= filled[skipped - 1]):
                continue
            ends = [line for line in (lines[start], lines[stop - 1]) if not line.entries]
            if all(_is_empty_row(line, lines[first], start > 0) for line in ends):
                table = lines[start:stop]
                table = [x for x in table if x.entries or x.has_dash or x in ends]
                above = lines[start - 1].cells if start else []
                yield from _within(table, above)


def _is_empty_row(line: Line, other: Line, is_headed: bool) -> bool:
    """The row of a variable that has no entry in a triangle without its diagonal."""
    is_label = bool(other.words) and 0 < len(line.words) <= len(other.words) + 1
    return line.has_dash or (is_headed and is_label and bool(line.cells[0]))


def _within(table: list[Line], header: list[str]) -> Iterator[Shape]:
    for top, bottom in product(range(_MARGINS + 1), repeat=2):
        body = table[top : max(len(table) - bottom, 0)]
        margins = table[:top] + table[len(table) - bottom :]
        p = len(body)
        if not p or not all(m.words and 0 < len(m.entries) <= p for m in margins):
            continue
        lengths = np.array([len(line.entries) for line in body])
        if lengths.max() < p - 1:
            continue
        lower, apart = np.tri(p, dtype=bool), ~np.eye(p, dtype=bool)
        masks = [lower | apart, lower, lower.T, lower & apart, lower.T & apart, apart]
        for mask in masks if p > 1 else masks[:1]:
            extra = lengths - mask.sum(axis=1)
            if np.ptp(extra) == 0 and 0 <= extra[0] <= _MARGINS:
                for after in range(extra[0] + 1):
                    yield Shape(header, body, mask, int(extra[0]) - after, after, margins)


def _is_named_by_numbers(shape: Shape) -> bool:
    return shape.before > 0 and not any(line.words for line in shape.body)


def _is_plausible(shape: Shape) -> bool:
    """Whatever has margins, or lacks its diagonal, must look like the matrix it is taken for."""
    columns = shape.before + shape.after - _is_named_by_numbers(shape)
    if shape.has_diagonal and not (columns or shape.margins):
        return True
    matrix = shape.rough()
    if len(matrix) < 2 or (np.abs(matrix - matrix.T) > 0.011 * np.abs(matrix).clip(1)).any():
        return False
    variances = matrix.diagonal() if shape.has_diagonal and not shape.is_marked else 1
    if np.any(variances <= 0) or (matrix**2 > np.outer(variances, variances))[_off(matrix)].any():
        return False
    return not columns or bool(shape.header)


def _off(matrix: Array) -> Array:
    return ~np.eye(len(matrix), dtype=bool)


def fits_header(shape: Shape) -> bool | None:
    """Whether the first variable's entries stand under its title; None if that cannot be told."""
    place = title_place(shape)
    first = [line for line, row in zip(shape.body, shape.mask, strict=True) if row[0]]
    if place is None or not first or len(shape.header) < len(first[-1].cells):
        return None
    return first[-1].places[shape.before] == place


def _cost(shape: Shape) -> tuple[bool, float, int]:
    """A reading must agree with the header, and explain as many numbers as it can."""
    columns = shape.before + shape.after
    is_bare = columns == _is_named_by_numbers(shape) and not shape.margins
    cost = columns + len(shape.margins) - 2 * len(shape.body)
    if not shape.is_marked:
        cost += 0 if is_bare and shape.has_diagonal else 1 + shape.has_diagonal
    return not is_bare and fits_header(shape) is False, cost, shape.after


def _rough(entry: str) -> float:
    text = bare(entry).replace(",", ".").replace("\u2212", "-")
    try:
        value = float(text)
    except ValueError:
        return np.nan
    return value if abs(value) < 1e150 else np.nan  # so that it can be squared
