"""The approximations by name, and a table of how good each is."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from neardist._checks import probability
from neardist._text import aligned
from neardist.distributions.asymptotic import bartlett, box_f, box_series, chi2_limit
from neardist.distributions.base import Distribution
from neardist.distributions.delta import delta
from neardist.distributions.exact import ExactDistribution, checked_exact
from neardist.distributions.near_exact import near_exact
from neardist.errors import AccuracyError, InputError

APPROXIMATIONS: dict[str, Callable[[ExactDistribution], Distribution]] = {
    "chi2": chi2_limit,
    "bartlett": bartlett,
    "box": box_series,
    "f": box_f,
    "near-exact": near_exact,
}
LAWS = ("exact", *APPROXIMATIONS)


def law_for(exact: ExactDistribution, method: str) -> Distribution:
    """The law that a method other than simulation uses."""
    return exact if method == "exact" else _approximation(exact, method)


@lru_cache(maxsize=16)
def _approximation(exact: ExactDistribution, method: str) -> Distribution:
    return APPROXIMATIONS[method](exact)


class Accuracy(NamedTuple):
    """How good one approximation is. A figure that does not exist is None, and `note` says why."""

    method: str
    delta: float | None
    levels: tuple[float | None, ...]
    note: str | None


@dataclass(frozen=True, repr=False)
class AccuracyTable:
    """What `compare` returns. ``table["bartlett"]`` is a row; it prints as a table.

    Attributes:
        alphas: The nominal levels.
        rows: For each approximation, its `method`, its `delta`, the true `levels` and a `note`.
    """

    alphas: tuple[float, ...]
    rows: tuple[Accuracy, ...]

    def __getitem__(self, method: str) -> Accuracy:
        return {row.method: row for row in self.rows}[method]

    def __iter__(self) -> Any:
        return iter(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The table as plain lists, numbers and strings."""
        rows = [row._asdict() | {"levels": list(row.levels)} for row in self.rows]
        return {"alphas": list(self.alphas), "rows": rows}

    def _cells(self) -> list[list[str]]:
        cells = [["method", "Delta", *(f"true level at {100 * a:g}%" for a in self.alphas)]]
        for method, distance, levels, _ in self.rows:
            figures = [(distance, ".3g"), *((level, ".6g") for level in levels)]
            cells.append([method, *("-" if x is None else format(x, spec) for x, spec in figures)])
        return cells

    def __repr__(self) -> str:
        notes = [f"{row.method}: {row.note}" for row in self.rows if row.note]
        return "\n".join(aligned(self._cells()) + notes)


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
    nominal = tuple(
        probability("an alpha in alphas", alpha)
        for alpha in (alphas if np.iterable(alphas) else [alphas])
    )
    if approximations is not None and not (
        isinstance(approximations, Mapping)
        and all(isinstance(law, Distribution) for law in approximations.values())
    ):
        raise InputError("approximations must be a dict from names to distributions.")
    rows = []
    for name in APPROXIMATIONS if approximations is None else approximations:
        distance, levels, note = None, [None] * len(nominal), None
        try:
            law = APPROXIMATIONS[name](dist) if approximations is None else approximations[name]
            levels = [dist.sf(law.isf(alpha)) for alpha in nominal]
            distance = delta(dist, law)
        except AccuracyError as error:
            note = str(error)
        rows.append(Accuracy(name, distance, tuple(levels), note))
    return AccuracyTable(nominal, tuple(rows))
