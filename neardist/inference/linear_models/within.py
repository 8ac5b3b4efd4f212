"""Within-subject factors: long data as a row per subject, and the layout of wide data."""

import math
from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import cast

import numpy as np

from neardist._checks import as_list, whole_number
from neardist._text import listing
from neardist._types import Array, Within
from neardist.data.frames import Frame
from neardist.data.repeated import Long, placed, wide_factors
from neardist.errors import InputError
from neardist.inference.repeated_measures.contrasts import term_bases
from .observations import Observations, Variable


def of_wide(found: Observations, within: Within, measures: int | None) -> Observations:
    """With several measures, the columns hold all levels of one and then the next, as in SPSS."""
    p, notes = len(found.names), found.notes
    count = 1 if measures is None else whole_number("measures", measures, 1, p)
    if measures is None and isinstance(within, Mapping) and within:
        sizes = [len(x) if isinstance(x, Sized) else x for x in within.values()]
        if all(isinstance(n, int) and n > 1 for n in sizes) and p % math.prod(sizes) == 0:
            count = p // math.prod(sizes)
    if p % count:
        raise InputError(f"The {p} responses do not divide into {count} measures.")
    factors = wide_factors(within, p // count)
    order = np.arange(p).reshape(count, -1)
    names = tuple(f"{found.names[row[0]]} to {found.names[row[-1]]}" for row in order)
    if count > 1 and measures is None:
        notes += (
            f"Warning: the {p} responses were taken for {count} measures ({listing(names)}). "
            f"Confirm that with --measures {count} (measures= in Python).",
        )
    levels = {name: tuple(str(j + 1) for j in range(size)) for name, size in factors.items()}
    if len(factors) == count == 1:
        levels = dict.fromkeys(factors, found.names)
    for name, given in cast(Mapping[str, object], within).items():
        if isinstance(given, Sized):
            levels[str(name)] = tuple(map(str, as_list(given)))
    columns = order.T.ravel()
    found = replace(
        found, responses=found.responses[:, columns], resolution=found.resolution[columns]
    )
    return replace(
        found,
        names=tuple(found.names[j] for j in columns),
        measures=names,
        within=levels,
        notes=notes,
    )


def of_long(
    found: Observations, rows: Array, frame: Frame, long: Long, nan_policy: str
) -> Observations:
    """`found` holds these complete `rows` of the frame."""
    cells = placed(frame, long, None, frame.row_numbers)
    responses = np.full((len(frame), len(found.names)), np.nan)
    responses[rows] = found.responses
    wide, names = cells.wide(responses, found.names, nan_policy)
    complete = ~np.isnan(wide).any(axis=1)
    if not complete.any():
        raise InputError("No subject has a value at every level.")
    subjects = cells.subjects[rows]
    first = np.zeros(len(wide), dtype=int)
    first[subjects] = np.arange(len(rows))

    def of_subjects(variable: Variable) -> Variable:
        differs = ~np.isclose(variable.values, variable.values[first[subjects]], rtol=1e-12, atol=0)
        if differs.any():
            person = cells.people[subjects[np.argwhere(differs)[0, 0]]]
            raise InputError(
                f"{variable.name} varies within subject {person!r}. A between-subject factor, "
                "covariate or weight must be constant for each subject: is it a within factor?"
            )
        return variable.at(first[complete])

    weights = found.weights
    return Observations(
        responses=wide[complete],
        names=tuple(names),
        resolution=np.resize(found.resolution, len(names)),
        measures=found.names,
        within=cells.levels,
        predictors={name: of_subjects(variable) for name, variable in found.predictors.items()},
        weights=None if weights is None else of_subjects(Variable("The weight", weights)).values,
        origins=np.array(cells.people, dtype=object)[complete],
        omitted=int(np.count_nonzero(~complete)),
        notes=(*found.notes, *cells.notes),
    )


def within_bases(found: Observations) -> dict[str, Array]:
    """Orthonormal combinations of the responses for each within term; ``""`` is their average."""
    if not found.within:
        return {"": np.eye(len(found.names))}
    sizes = {name: len(levels) for name, levels in found.within.items()}
    cells = math.prod(sizes.values())
    bases = {"": np.full((cells, 1), cells**-0.5), **term_bases(sizes, None)}
    return {name: np.kron(basis, np.eye(len(found.measures))) for name, basis in bases.items()}
