"""Split a test along a chain of nested models. The moments telescope, so the steps' statistics add
up, and under the null they are independent (Coelho and Marques, 2009)."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from neardist._checks import as_list
from neardist.errors import InputError
from .comparison import Comparison
from .model import Hypothesis, Model, as_model
from .resolved import resolve, why_not_nested
from .structures.blocks import BlockDiagonal, BlockPattern, leaves
from .structures.classical import Diagonal, Spherical, Unstructured
from .structures.pattern import Pattern, as_pattern
from .structures.structure import Structure, order, short_words, words

Step = tuple[str, Comparison]


def default_steps(whole: Comparison) -> Iterator[Step]:
    """Equal covariances, equal means, independence of the blocks, each block's structure."""
    current = whole.alternative
    for name, candidate in _candidates(whole):
        try:
            model = resolve(candidate, whole.p, len(whole.sizes), whole.field)
            step = replace(whole, null=model, alternative=current)
            applies = step.df > 0 and not (
                why_not_nested(model, current) or why_not_nested(whole.null, model)
            )
        except InputError:  # a waypoint that is not closed
            continue
        if applies:
            yield name, step
            current = model


def chain_steps(whole: Comparison, chain: Hypothesis | Iterable[Hypothesis]) -> list[Step]:
    """The steps between the user's models, which may come in any order and include the ends."""
    groups, given = len(whole.sizes), [as_model("a model in chain", m) for m in as_list(chain)]
    models = [resolve(model, whole.p, groups, whole.field) for model in given]
    models.sort(key=lambda model: -model.parameters(groups))
    steps = []
    for wide, narrow in pairwise([whole.alternative, *models, whole.null]):
        if reason := why_not_nested(narrow, wide):
            raise InputError(f"chain is broken: {narrow!r} is not nested in {wide!r}: {reason}.")
        step = replace(whole, null=narrow, alternative=wide)
        if step.df:
            steps.append((" and ".join(short for short, _ in _restrictions(step)), step))
    return steps


def in_words(comparison: Comparison) -> str:
    """What the null hypothesis claims, and what it takes for granted."""
    claim = "; ".join(long for _, long in _restrictions(comparison))
    alternative, granted = comparison.alternative, []
    if not isinstance(alternative.covariance, Unstructured):
        granted.append(f"a covariance matrix that is {short_words(alternative.covariance)}")
    if alternative.pooled and len(comparison.sizes) > 1:
        granted.append("one covariance matrix for all groups")
    if alternative.kind_of_mean != "free":
        granted.append("equal means" if alternative.kind_of_mean == "equal" else "a known mean")
    return f"{claim}, assuming {' and '.join(granted)}" if granted else claim


def _restrictions(comparison: Comparison) -> Iterator[tuple[str, str]]:
    """What the null adds to the alternative: as a step's name, and as a clause."""
    null, alternative = comparison.null, comparison.alternative
    if null.pooled != alternative.pooled:
        yield "equal covariance matrices", "the groups have equal covariance matrices"
    if null.kind_of_mean != alternative.kind_of_mean:
        if null.kind_of_mean == "equal":
            yield "equal means", "the groups have equal means"
        else:
            yield "given mean", f"the mean is {'the given vector' if np.any(null.mean) else 'zero'}"
    if null.family.parameters < alternative.family.parameters:
        subject = "the" if null.pooled else "each group's"
        clause = f"{subject} covariance matrix is {words(null.covariance)}"
        yield short_words(null.covariance), clause


def _candidates(whole: Comparison) -> Iterator[tuple[str, Model]]:
    """Models that may lie between the alternative and the null, from the widest down."""
    null, wide = whole.null, whole.alternative.covariance
    yield "equal covariance matrices", Model(wide, pooled=null.pooled, mean=whole.alternative.mean)
    yield "equal means", Model(wide, pooled=null.pooled, mean="equal")
    yield "given mean", Model(wide, pooled=null.pooled, mean=null.mean)
    if wide is not null.covariance:
        for name, structure in _structures(null.covariance, wide):
            yield name, Model(structure, pooled=null.pooled, mean=null.mean)
    yield short_words(null.covariance), Model(null.covariance, pooled=null.pooled, mean=null.mean)


def _structures(narrow: Structure, wide: Structure) -> Iterator[tuple[str, Structure]]:
    if isinstance(narrow, BlockDiagonal):
        blocks = leaves(narrow)
        free = _marginals(wide, [order(block) for block in blocks])
        if free and len(blocks) > 1:
            yield "independence of the blocks", BlockDiagonal(*free)
            for index, block in enumerate(blocks):
                if not block.contains(free[index]):
                    free[index] = block
                    yield f"block {index + 1}: {short_words(block)}", BlockDiagonal(*free)
    elif isinstance(narrow, Pattern):
        last_linked = np.where(narrow.labels > 0, np.arange(narrow.p), 0).max(axis=1)
        linked = np.maximum.accumulate(last_linked)
        stops = np.flatnonzero(linked == np.arange(narrow.p)) + 1
        if free := _marginals(wide, np.diff(stops, prepend=0).tolist()):
            yield "independence of the blocks", BlockDiagonal(*free)
    elif (waypoints := _waypoints(narrow)) and wide.contains(waypoints[0][1]):
        yield from waypoints


def _waypoints(structure: Structure) -> list[tuple[str, Structure]]:
    """Named structures, from the widest down, at which a test of this one may be split."""
    if isinstance(structure, Spherical):
        diagonal = Diagonal(structure.p)
        return [("independence of the variables", diagonal), ("equal variances", structure)]
    if isinstance(structure, BlockPattern):
        outer, free = structure.outer, Unstructured(structure.inner.p)
        return [
            ("independence of the blocks", BlockPattern(Diagonal(outer.p), free)),
            (f"{short_words(outer)} pattern of the blocks", BlockPattern(outer, free)),
            (f"{short_words(structure.inner)} blocks", structure),
        ]
    return []


def _marginals(structure: Structure, sizes: list[int]) -> list[Structure]:
    """What a structure says of each block of consecutive variables; nothing, if that is unknown."""
    if isinstance(structure, Unstructured):
        return [Unstructured(size) for size in sizes]
    if isinstance(structure, BlockDiagonal) and [b.p for b in leaves(structure)] == sizes:
        return leaves(structure)
    if (pattern := as_pattern(structure)) is None:
        return []
    labels = pattern.labels
    return [Pattern(labels[a:b, a:b]) for a, b in pairwise(accumulate(sizes, initial=0))]
