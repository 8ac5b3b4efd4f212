"""How the library's objects are shown and stored.

What is needed for that lies in higher layers, and is looked up by name when it is first needed.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from neardist._types import Json

if TYPE_CHECKING:
    import polars as pl

Record: TypeAlias = dict[str, Json]


class Displayed:
    """A record that shows as its report: as text, and in a notebook as HTML."""

    _report = "tests"  # the module of `neardist.reports` that words it

    def __repr__(self) -> str:
        return str(layout_for(self).report_of(self).text())

    def _repr_html_(self) -> str:
        return str(layout_for(self).report_of(self).html())


def layout_for(record: object) -> ModuleType:
    """`neardist.reports.layout`, once it knows this kind of record."""
    if isinstance(record, Displayed):
        import_module(f"neardist.reports.{record._report}")
    return import_module("neardist.reports.layout")


def frame_of(rows: Sequence[Record]) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame(list(rows), infer_schema_length=None)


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

    def __setstate__(self, state: Record) -> None:
        vars(self).update(import_module("neardist._old_pickles").upgraded(self, state))
        freeze(vars(self).values())


def former_names(module: str) -> Callable[[str], object]:
    """A ``__getattr__`` for a module that old pickles expect to hold more."""
    return partial(import_module("neardist._old_pickles").left, module)
