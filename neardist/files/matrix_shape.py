"""Where the square lies in a printed table, among its headings, means and deviations."""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from neardist._types import Array
from .matrix_rows import DEVIATION, MEAN, Line, bare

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

    @property
    def is_numbered(self) -> bool:
        """Whether the first margin holds the rows' names, which are numbers."""
        return self.before > 0 and not any(line.words for line in self.body)

    @property
    def is_bare(self) -> bool:
        columns = self.before + self.after - self.is_numbered
        return self.has_diagonal and not (columns or self.margins)

    @property
    def is_aligned(self) -> bool:
        """Whether the entries of each of its columns stand in one column of the file."""
        p = len(self.body)
        mask = np.hstack([np.ones((p, self.before)), self.mask, np.ones((p, self.after))]) > 0
        places = np.full(mask.shape, -1)
        places[mask] = [place for line in self.body for place in line.places]
        return bool((places == places.max(axis=0))[mask].all())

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
    """The reading that assumes least, of those that fit the lines.

    A bare square or triangle is a last resort even if it is no covariance matrix, so that the
    error can name the entry at fault.
    """
    shapes = [shape for shape in _shapes(lines, header) if shape.is_bare or _is_plausible(shape)]
    shapes = [shape for shape in shapes if _heeds_titles(shape)]
    if len(lines) > 2:  # a lone number is then part of a title
        shapes = [shape for shape in shapes if len(shape.body) > 1]
    if diagonal:
        shapes = [s for s in shapes if s.is_bare or s.has_diagonal == (diagonal != "absent")]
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
        names = {entry for i in filled[skipped:] for entry in lines[i].entries[:1]}
        passed = [entry for i in filled[:skipped] for entry in lines[i].entries]
        if not (header or all(bare(e).rstrip(".:").isdigit() or e in names for e in passed)):
            return
        if skipped == 2 and not lines[filled[0]].words:
            return
        top = filled[skipped - 1] + 1 if skipped else 0
        # A triangle without its diagonal has one row with a name and nothing else.
        near = range(max(first - 1, top), min(last + 2, len(lines)))
        empty = [i for i in near if _is_empty_row(lines[i], lines[first], is_headed=i > 0)]
        for extra in [[], *([i] for i in empty[: 2 * _MARGINS])]:
            chosen = sorted(filled[skipped:] + extra)
            above = lines[chosen[0] - 1].cells if chosen[0] else []
            yield from _within([lines[i] for i in chosen], above)


def _is_empty_row(line: Line, other: Line, *, is_headed: bool) -> bool:
    is_label = bool(other.words) and 0 < len(line.words) <= len(other.words) + 1
    is_remark = bool(re.search(r"[*<=:]|\.$", line.label))
    is_named = is_headed and is_label and bool(line.cells[0]) and not is_remark
    return not line.entries and (line.has_dash or is_named)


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


def _heeds_titles(shape: Shape) -> bool:
    """M and SD are margins, unless they name both a row and a column."""
    rows = {line.label for line in shape.body if _is_moment(line.label)}
    columns = set(filter(_is_moment, shape.header))
    return (
        not (shape.header and rows - columns) and len(columns - rows) <= shape.before + shape.after
    )


def _is_moment(title: str) -> bool:
    return bool(MEAN.fullmatch(title) or DEVIATION.fullmatch(title))


def _is_plausible(shape: Shape) -> bool:
    """Whatever has margins, or lacks its diagonal, must look like the matrix it is taken for."""
    if len(shape.body) < 2 or not _could_covary(shape):
        return False
    # A row that is numbered or has a column of its own is a variable, and no margin.
    if any(m.label in shape.header or re.match(r"\(?[0-9]", m.label) for m in shape.margins):
        return False
    last_titles = [cell for cell in shape.header if cell][::-1][: shape.after]
    if any(cell.isdigit() or cell in (line.label for line in shape.body) for cell in last_titles):
        return False
    columns = shape.before + shape.after - shape.is_numbered
    return not columns or (bool(shape.header) and fits_header(shape) is not False)


def _could_covary(shape: Shape) -> bool:
    matrix = shape.rough()
    if (np.abs(matrix - matrix.T) > 0.011 * np.abs(matrix).clip(1)).any():  # beyond rounding
        return False
    are_correlations = not shape.has_diagonal or (np.abs(matrix) <= 1).sum() == shape.mask.sum()
    variances = np.ones(len(matrix)) if are_correlations else matrix.diagonal()
    too_large = matrix**2 > np.outer(variances, variances)
    np.fill_diagonal(too_large, False)
    return not ((matrix.diagonal() <= 0).any() or too_large.any())


def fits_header(shape: Shape) -> bool | None:
    """Whether the first variable's entries stand under its title; None if that cannot be told."""
    place = title_place(shape)
    first = [line for line, row in zip(shape.body, shape.mask, strict=True) if row[0]]
    if place is None or not (first and first[0].is_placed):
        return None
    if len(shape.header) < len(first[-1].cells):
        return None
    return first[-1].places[shape.before] == place


def _cost(shape: Shape) -> tuple[bool, float, int]:
    """A reading should explain as many lines as it can, with few margins and a clear diagonal."""
    cost: float = shape.before + shape.after + len(shape.margins) - 2 * len(shape.body)
    if not (shape.is_marked or shape.is_bare):
        cost += 1 + shape.has_diagonal
    if moments := sum(map(_is_moment, shape.header)):
        cost += 1.5 * (shape.before + shape.after > moments)
    if not shape.is_aligned:
        cost += 2
    if shape.body[0].entries[:3] in (["1", "2"], ["1", "2", "3"], ["2", "3", "4"]):
        cost += 3  # more likely the header
    return not _could_covary(shape), cost, shape.after


def _rough(entry: str) -> float:
    text = bare(entry).replace(",", ".").replace("\u2212", "-")
    try:
        value = float(text)
    except ValueError:
        return np.nan
    return value if abs(value) < 1e150 else np.nan  # so that it can be squared
