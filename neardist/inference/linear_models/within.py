"""Within-subject factors: long data as a row per subject, and the layout of wide data."""

import math
from collections.abc import Mapping, Sized
from dataclasses import replace

import numpy as np

from neardist._checks import as_list, whole_number
from neardist._text import listing
from neardist._types import Array, Within
from neardist.data.repeated import Long, placed, wide_factors
from neardist.errors import InputError
from neardist.inference.repeated_measures.contrasts import term_bases
from .formula import Formula
from .observations import FormulaTable, Observations, Variable, read_rows


def of_wide(found: Observations, within: Within, measures: int | None) -> Observations:
    """With several measures, the columns hold all levels of one and then the next, as in SPSS."""
    if not isinstance(within, Mapping) or not within:
        raise InputError(
            f"within={within!r} needs subject=, if it names columns of long data. For wide data "
            "give the number of levels of each factor: within={'a': 2, 'b': 3}."
        )
    p, notes = len(found.names), found.notes
    count = 1 if measures is None else whole_number("measures", measures, 1, p)
    if measures is None:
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
    for name, given in within.items():
        if isinstance(given, Sized):
            levels[str(name)] = tuple(map(str, as_list(given)))
            if len(set(levels[str(name)])) != len(given):
                raise InputError(f"within[{name!r}] must be a number, or list distinct levels.")
    return replace(found, measures=names, within=levels, notes=notes)


def of_long(
    table: FormulaTable, formula: Formula, long: Long, weights: Array | None, nan_policy: str
) -> Observations:
    """A row for each subject who has all levels."""
    frame = table.frame
    # A weight belongs to a subject, so here it only marks a gap.
    found, rows = read_rows(
        table, formula, None if weights is None else 0 * weights + 1, nan_policy
    )
    cells = placed(frame, long, None)
    for name in filter(frame.is_numeric, as_list(long.within)):
        cells.levels[str(name)] = tuple(x.removesuffix(".0") for x in cells.levels[str(name)])
    responses = np.full((len(frame), len(found.names)), np.nan)
    responses[rows] = found.responses
    wide, names = cells.wide(responses, found.names, nan_policy)
    subjects = cells.subjects[rows]
    own = np.zeros(len(wide), dtype=int)  # one row of each subject
    own[subjects] = np.arange(len(rows))
    counts = Variable("The weight", np.ones(len(rows)) if weights is None else weights[rows])
    for variable in [*found.predictors.values(), counts]:
        differs = ~np.isclose(variable.values, variable.values[own[subjects]], rtol=1e-12, atol=0)
        if differs.any():
            person = cells.people[subjects[np.argwhere(differs)[0, 0]]]
            raise InputError(
                f"{variable.name} varies within subject {person!r}. A between-subject factor, "
                "covariate or weight must be constant for each subject: is it a within factor?"
            )
    complete = ~np.isnan(wide).any(axis=1)
    if not (kept := complete & (counts.values[own] > 0)).any():
        raise InputError(
            f"No subject has a row that is complete in {listing(formula.columns)} at every level."
        )
    # Read the predictors again, so that a transform such as center() sees the subjects used.
    chosen, frequencies = rows[own[kept]], np.zeros(len(frame))
    frequencies[chosen] = counts.values[own[kept]]
    between, used = read_rows(table, formula._replace(responses=[]), frequencies, "omit")
    order = np.searchsorted(used, chosen)
    return Observations(
        responses=wide[kept],
        names=tuple(names),
        resolution=np.resize(found.resolution, len(names)),
        measures=found.names,
        within=cells.levels,
        predictors={name: variable.at(order) for name, variable in between.predictors.items()},
        weights=None if weights is None else frequencies[chosen],
        origins=np.array(cells.people, dtype=object)[kept],
        omitted=int(np.count_nonzero(~complete)),
        notes=(*between.notes, *cells.notes),
        is_long=True,
    )


def within_bases(found: Observations) -> dict[str, Array]:
    """Orthonormal combinations of the responses for each within term; ``""`` is their average."""
    if not found.within:
        return {"": np.eye(len(found.names))}
    sizes = {name: len(levels) for name, levels in found.within.items()}
    cells = math.prod(sizes.values())
    bases = {"": np.full((cells, 1), cells**-0.5), **term_bases(sizes, None)}
    return {name: found.of_each_measure(basis) for name, basis in bases.items()}
