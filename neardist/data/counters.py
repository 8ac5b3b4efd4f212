"""Columns that number the rows, and so are no variables unless they are asked for."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from neardist._types import Array

Name = TypeVar("Name", bound=Hashable)

_UNNAMED = {"", "#", "row", "rownames", "unnamed: 0", "index_level_0"}
_IDENTIFIER = re.compile(r"(.*[ _.])?id|subject")
_PERHAPS = {"case", "index", "no", "nr", "obs"}  # a measurement could bear these names as well


def row_counters(columns: Mapping[Name, Array], first: Hashable) -> list[Name]:
    """Which of these numeric columns count the rows; `first` names the table's first column."""
    # Where a second column holds the same numbers, both are ranks.
    others = [values for name, values in columns.items() if name != first][:1]
    return [name for name in columns if _counts(name, columns[name], name == first, others)]


def _counts(name: Hashable, values: Array, is_first: bool, others: list[Array]) -> bool:
    size = len(values)
    if size < 2 or values.dtype.kind == "c" or not float(values[0]).is_integer():
        return False
    word = str(name).casefold().strip("_.")
    identifier = bool(_IDENTIFIER.fullmatch(word))
    named = identifier or word in _UNNAMED or word in _PERHAPS
    if not (named or is_first or values[0] in (0, 1)):
        return False
    low, high = float(values.min()), float(values.max())
    # Sorting, or deleting a few rows, leaves nearly all numbers of a range from 0, 1, 101, ...
    dense = high - low < 1.1 * size and (0 <= low <= 2 or low % 100 == 1)
    if not (dense or identifier or word in _UNNAMED):
        return False
    if not (np.isfinite(values) & (values == np.round(values))).all():
        return False
    distinct = len(np.unique(values)) == size
    if named:
        return word in _UNNAMED or distinct or (identifier and dense)
    if (np.diff(values) == 1).all():
        return size >= (6 if is_first else 8)
    ranks = any(np.array_equal(np.sort(other), np.sort(values)) for other in others)
    return is_first and distinct and size >= 12 and not ranks


def is_surely_counter(name: Hashable, values: Array, others: Iterable[Array]) -> bool:
    """Whether one of `row_counters` could not as well be a dose, a day or an inner diameter."""
    word = str(name).casefold().strip("_.")
    rising = bool((np.diff(values) >= 0).all())
    if word in _UNNAMED:
        return True
    if _IDENTIFIER.fullmatch(word) or word in _PERHAPS:
        low = values.min()
        return rising or low <= 1 or low % 100 == 1 or low >= 1000 or len(word) > 5
    # Few designs have twenty levels of one row each, and there something would follow them.
    return rising and len(values) >= 20 and not any(map(_drifts, others))


def _drifts(values: Array) -> bool:
    """Whether they correlate with their order by more than three standard errors."""
    with np.errstate(all="ignore"):
        size = len(values)
        return size > 2 and bool(np.corrcoef(np.arange(size), values)[0, 1] ** 2 * size > 9)
