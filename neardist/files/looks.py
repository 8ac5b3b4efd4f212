"""Which rows look different from the others, by their labels and their place."""

import re
from collections import Counter
from itertools import groupby

import numpy as np
import polars as pl

from neardist._types import Array
from . import cells
from .column import Column
from .grid import Chunk

BLOCK = 12  # the most summaries in a row
PAGE = 500  # rows whose looks are compared with one another
_GROUP = 3  # rows in sequence under one label, which may be a small group
# Such a label only settles a doubt that the numbers leave.
_TITLE = re.compile(
    r"(totals?|totale|totaal|sum|summe|somme|suma|gesamt|means?|average|median|mittelwert|moyenne):?"
)


class Looks:
    """The rows of a chunk, judged a page at a time and only when asked."""

    def __init__(self, chunk: Chunk, labels: list[Column]) -> None:
        self._chunk, self._labels, self._size = chunk, labels, len(chunk.numbers)
        self._numbers = chunk.numbers.to_numpy()
        self._pages: dict[int, Array] = {}

    def is_odd(self, index: int) -> bool:
        """Whether one of a row's labels is unlike the others in its column."""
        if index == self._size - 1 and not self._chunk.is_last:
            return False  # its label may recur in the next chunk
        page = self._page_of(index)
        return bool(self._odd_runs(page)[index - page.start])

    def is_marked(self, index: int) -> bool:
        """Whether a row is odd, or follows an empty one as the row above it did not."""
        steps = np.diff(self._numbers[max(index - 2, 0) : index + 1]).tolist()
        return (len(steps) == 2 and steps[0] < steps[1]) or self.is_odd(index)

    def is_titled(self, index: int) -> bool:
        """Whether a row's label is a common word for a summary."""
        labels = (self._chunk.cells[column.key][index] for column in self._labels)
        return any(_TITLE.fullmatch(str(label).strip().lower()) for label in labels)

    def rivals(self, start: int, is_data: Array, stop: int | None = None) -> tuple[int, float]:
        """The number and the share of the observations on a row's page that are odd as well.

        These are the rows above `start`, those from `stop` on, and any that could be a group.
        """
        page = self._page_of(start)
        runs, places = self._odd_runs(page), np.arange(page.start, page.stop)
        others = (places < start) | (places >= (stop or page.stop)) | (runs >= _GROUP)
        others &= is_data[page]
        count = int(np.count_nonzero(runs[others]))
        return count, count / max(int(others.sum()), 1)

    def _odd_runs(self, page: slice) -> Array:
        if page.start not in self._pages:
            wider = slice(max(page.start - 1, 0), page.stop + 1)  # a label may recur past the page
            runs = [_odd_runs(self._chunk.cells[c.key][wider], c) for c in self._labels]
            first = page.start - wider.start
            self._pages[page.start] = np.max(runs, axis=0)[first : page.stop - wider.start]
        return self._pages[page.start]

    def _page_of(self, index: int) -> slice:
        last = max(self._size // PAGE - 1, 0) * PAGE  # the last page takes what is left over
        start = min(index // PAGE * PAGE, last)
        return slice(start, self._size if start == last else start + PAGE)


def _odd_runs(values: pl.Series, column: Column) -> Array:
    """For each odd cell, how many rows in sequence bear its label; for any other, 0.

    A cell is odd if it differs in shape from most, or stands alone where labels recur.
    """
    texts = [cells.tidy(cell or "") for cell in values.cast(pl.String)]
    counts = Counter(texts)
    shapes = {text: cells.shape(text) for text in counts}
    # Summaries can outnumber the rows at the foot of a small table, and one may head it.
    upper = [shapes[text] for text in texts[1 : len(texts) // 2 + 1] or texts]
    usual = Counter(upper).most_common(1)[0][0]
    recur = not column.numeric and 2 * sum(counts[text] > 1 for text in texts) > len(texts)
    longest = Counter[str]()
    for text, same in groupby(texts):
        longest[text] = max(longest[text], len(list(same)))
    odd = {
        text: length if text else 1  # summaries often go without a label
        for text, length in longest.items()
        # One label down more rows than a block can have is surely that of a group.
        if length <= BLOCK and (shapes[text] != usual or (recur and counts[text] == 1))
    }
    return np.array([odd.get(text, 0) for text in texts])
