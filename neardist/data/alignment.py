"""Match rows by their labels, where matching them by position would be wrong."""

from collections import Counter
from typing import cast

from neardist.errors import InputError
from .frames import Labels, Native


def index_of(table: object) -> Labels | None:
    """The row labels of a pandas frame or series."""
    return list(cast(Native, table).index) if hasattr(table, "iloc") else None


def positions(wanted: Labels, given: Labels) -> list[int] | None:
    """Where each wanted label stands among the given ones; None unless each stands there once."""
    places = {label: place for place, label in enumerate(given)}
    if len(places) < len(given) or not places.keys() >= set(wanted):
        return None
    return [places[label] for label in wanted]


def aligned_to(data: Native, name: str, other: Native) -> tuple[Native, tuple[str, ...]]:
    """A value per row, or several, in the order of the rows of `data`; and what there is to say."""
    if not hasattr(data, "iloc"):
        return other, ()
    if isinstance(other, list | tuple) and any(hasattr(part, "iloc") for part in other[:100]):
        pairs = [aligned_to(data, name, part) for part in other]
        return [part for part, _ in pairs], tuple({note for _, notes in pairs for note in notes})
    if not hasattr(other, "iloc") or other.index.equals(data.index):
        return other, ()
    wanted, given = list(data.index), list(other.index)
    if (order := positions(wanted, given)) is not None:
        return other.iloc[order], (
            f"Warning: {name} and data list their rows differently, and were matched by index. To "
            f"match them by position, pass {name} as an array.",
        )
    if Counter(wanted) == Counter(given):
        raise InputError(
            f"{name} and data have one index in two orders, and it repeats labels, so their rows "
            f"cannot be matched. Make {name} a column of data."
        )
    return other, (
        f"Warning: {name} and data have different indexes, and were matched by position.",
    )
