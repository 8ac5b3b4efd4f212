"""`compare`: a table of how good each approximation is."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from neardist._checks import as_list, probability
from neardist._records import Displayed
from neardist._types import Json
from neardist.errors import AccuracyError, InputError
from .by_name import APPROXIMATIONS
from .delta import delta
from .distribution import Distribution
from .exact import ExactDistribution, checked_exact


class Accuracy(NamedTuple):
    """How good one approximation is. A figure that does not exist is None, and `note` says why."""

    method: str
    delta: float | None
    levels: tuple[float | None, ...]
    note: str | None


@dataclass(frozen=True, repr=False)
class AccuracyTable(Displayed):
    """What `compare` returns. ``table["bartlett"]`` is a row; it prints as a table.

    Attributes:
        alphas: The nominal levels.
        rows: For each approximation, its `method`, its `delta`, the true `levels` and a `note`.
    """

    alphas: tuple[float, ...]
    rows: tuple[Accuracy, ...]

    def __getitem__(self, method: str) -> Accuracy:
        return {row.method: row for row in self.rows}[method]

    def __iter__(self) -> Iterator[Accuracy]:
        return iter(self.rows)

    def to_dict(self) -> dict[str, Json]:
        """The table as plain lists, numbers and strings."""
        rows = [row._asdict() | {"levels": list(row.levels)} for row in self.rows]
        return {"alphas": list(self.alphas), "rows": rows}


def compare(
    dist: ExactDistribution,
    approximations: Mapping[str, Distribution] | None = None,
    *,
    alphas: Iterable[float] = (0.05, 0.01),
) -> AccuracyTable:
    """For each approximation, its Delta and how often its tests really reject a true null.

    Args:
        dist: An exact distribution.
        approximations: Distributions by name. By default, those of the ``method=`` of `lrt`.
        alphas: The nominal levels.

    Examples:
        >>> from neardist import Spherical, null_distribution
        >>> table = compare(null_distribution(Spherical(30), nobs=40))
        >>> round(table["bartlett"].levels[0], 2)
        0.37
    """
    checked_exact(dist)
    nominal = tuple(probability("an alpha in alphas", alpha) for alpha in as_list(alphas))
    if approximations is not None and not (
        isinstance(approximations, Mapping)
        and all(isinstance(law, Distribution) for law in approximations.values())
    ):
        raise InputError("approximations must be a dict from names to distributions.")
    rows = []
    for name in APPROXIMATIONS if approximations is None else approximations:
        distance = note = None
        levels: list[float | None] = [None] * len(nominal)
        try:
            law = APPROXIMATIONS[name](dist) if approximations is None else approximations[name]
            levels = [dist.sf(law.isf(alpha)) for alpha in nominal]
            distance = delta(dist, law)
        except AccuracyError as error:
            note = str(error)
        rows.append(Accuracy(name, distance, tuple(levels), note))
    return AccuracyTable(nominal, tuple(rows))
