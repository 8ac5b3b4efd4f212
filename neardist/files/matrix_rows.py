"""The lines of a printed matrix, each as its label and its entries."""

import re
from collections import Counter
from typing import NamedTuple

from . import cells
from .grid import Row

_DASHES = ("-", "--", "---", "\u2013", "\u2014", "\u2212")
_FOOTNOTE = re.compile(r"(?<=[0-9])(\s?\(?[*\u2020\u2021]+\)?|(?<=[.,][0-9]{2})[a-e])$")


class Line(NamedTuple):
    """A row of the file. `places` says in which of its `cells` each entry stands."""

    number: int
    cells: list[str]
    words: list[str]
    entries: list[str]
    places: list[int]

    @property
    def has_dash(self) -> bool:
        return any(cell in _DASHES for cell in self.cells)

    @property
    def label(self) -> str:
        return cells.label(" ".join(self.words))


def bare(entry: str) -> str:
    """Without the brackets that mark a reliability."""
    return entry.strip("()[]")


def lines_of(rows: list[Row]) -> list[Line]:
    lines = [_line(row) for row in rows]
    return _without_interleaved([line for line in lines if any(line.cells)])


def _line(row: Row) -> Line:
    """Drop the rules and the stars of significance of a table that was printed to be read."""
    texts: list[str] = []
    for cell in row.cells:
        if not re.fullmatch(r"[-+=_]{4,}|\||\*+", cell):
            parts = [_FOOTNOTE.sub("", part) for part in cell.split()]
            is_several = len(parts) > 1 and all(cells.is_number(bare(part)) for part in parts)
            texts += parts if is_several else [_FOOTNOTE.sub("", cell)]
    filled = [j for j, text in enumerate(texts) if text and text not in _DASHES]
    # The first cell may be a name, whatever it looks like; a later one is a mistyped entry.
    words = [j for j in filled if _is_word(texts[j], is_first=j == filled[0])]
    end = max(words, default=-1)
    places = [j for j in filled if j > end and not cells.is_gap(texts[j])]
    labels = [texts[j] for j in filled if j <= end]
    return Line(row.number, texts, labels, [texts[j] for j in places], places)


def _is_word(text: str, *, is_first: bool) -> bool:
    if is_first:
        is_gap = cells.is_gap(text) and (text == "NA" or not text.isalpha())
        return not (cells.is_number(bare(text).lstrip("<")) or is_gap)
    return not (cells.is_gap(text) or cells.starts_like_number(bare(text)))


def _without_interleaved(lines: list[Line]) -> list[Line]:
    """Under each row of correlations, SPSS, SAS and Stata print its p-values and its counts.

    Those rows have no label, or one that recurs, while each variable's row has its own.
    """
    counts = Counter(line.label for line in lines)
    named = [i for i, line in enumerate(lines) if line.entries and line.words]
    named = [i for i in named if counts[lines[i].label] == 1]
    if len(named) < 2:
        return lines
    inner = range(named[0] + 1, len(lines))
    extra = {i for i in inner if counts[lines[i].label] > 1 or not lines[i].words}
    if len(extra) < len(named) - 2:
        return lines
    return [line for i, line in enumerate(lines) if i not in extra]
