"""How the library's objects are shown and stored."""

from collections.abc import Iterable
from functools import cached_property, singledispatch

import numpy as np

from neardist._types import Json


@singledispatch
def as_text(record: object) -> str:
    """`neardist.reports` registers the reports."""
    return object.__repr__(record)


class Displayed:
    """A record that prints as its report."""

    def __repr__(self) -> str:
        return as_text(self)


@singledispatch
def upgraded(instance: object, state: dict[str, Json]) -> dict[str, Json]:
    """The attributes of a stored object. `neardist._old_pickles` registers those that changed."""
    return state


def freeze(values: Iterable[object]) -> None:
    """Make the arrays among these read-only. A pickle or a copy forgets that they were."""
    for value in values:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False


class Immutable:
    """An object whose cached properties follow from the rest, and so are never stored."""

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Json]) -> None:
        vars(self).update(upgraded(self, state))
        freeze(vars(self).values())
