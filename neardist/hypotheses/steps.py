"""Split a test along a chain of nested models. The moments telescope, so the steps' statistics add
up, and under the null they are independent (Coelho and Marques, 2009)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from neardist.errors import InputError
from neardist.hypotheses.blocks import BlockDiagonal, short_words
from neardist.hypotheses.classical import Unstructured
from neardist.hypotheses.comparison import Comparison, why_not_nested
from neardist.hypotheses.model import Model, as_model
from neardist.hypotheses.pattern import Pattern, as_pattern
from neardist.hypotheses.structure import Structure

Step = tuple[str, Comparison]


def default_steps(whole: Comparison) -> Iterator[Step]:
    """Equal covariances, equal means, independence of the blocks, each block's structure."""
    current = whole.alternative
    for name, model in _candidates(whole):
        try:
            model = model._resolved(whole.p, len(whole.sizes), whole.field)
            step = replace(whole, null=model, alternative=current)
            applies = step.df > 0 and not (
                why_not_nested(model, current) or why_not_nested(whole.null, model)
            )
        except InputError:  # a waypoint that is not closed
            continue
        if applies:
            yield name, step
            current = model


def chain_steps(whole: Comparison, chain: Any) -> list[Step]:
    """The steps between the user's models, which may come in any order and include the ends."""
    if isinstance(chain, Model | Structure) or not np.iterable(chain):
        chain = [chain]
    shape = len(whole.sizes), whole.field
    models = [as_model("a model in chain", m)._resolved(whole.p, *shape) for m in chain]
    models.sort(key=lambda model: -model._parameters(*shape))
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
    if alternative._kind_of_mean != "free":
        granted.append("equal means" if alternative._kind_of_mean == "equal" else "a known mean")
    return f"{claim}, assuming {' and '.join(granted)}" if granted else claim


def _restrictions(comparison: Comparison) -> Iterator[tuple[str, str]]:
    """What the null adds to the alternative: as a step's name, and as a clause."""
    null, alternative = comparison.null, comparison.alternative
    if null.pooled != alternative.pooled:
        yield "equal covariance matrices", "the groups have equal covariance matrices"
    if null._kind_of_mean != alternative._kind_of_mean:
        if null._kind_of_mean == "equal":
            yield "equal means", "the groups have equal means"
        else:
            yield "given mean", f"the mean is {'the given vector' if np.any(null.mean) else 'zero'}"
    wide, narrow = comparison.sides
    if narrow.parameters < wide.parameters:
        subject = "the" if null.pooled else "each group's"
        yield (
            short_words(null.covariance),
            f"{subject} covariance matrix is {null.covariance._words()}",
        )


def _candidates(whole: Comparison) -> Iterator[tuple[str, Model]]:
    """Models that may lie between the alternative and the null, from the widest down."""
    null, wide = whole.null, whole.alternative.covariance
    yield "equal covariance matrices", Model(wide, pooled=null.pooled, mean=whole.alternative.mean)
    yield "equal means", Model(wide, pooled=null.pooled, mean="equal")
    yield "given mean", Model(wide, pooled=null.pooled, mean=null.mean)
    if wide is not null.covariance:
        for name, structure in _structures(null.covariance, wide):
            yield name, Model(structure, pooled=null.pooled, mean=null.mean)
    yield short_words(null.covariance), null


def _structures(narrow: Structure, wide: Structure) -> Iterator[tuple[str, Structure]]:
    if isinstance(narrow, BlockDiagonal):
        blocks = narrow._flattened()
        free = _marginals(wide, [block._order() for block in blocks])
        if free and len(blocks) > 1:
            yield "independence of the blocks", BlockDiagonal(*free)
            for index, block in enumerate(blocks):
                if not block.contains(free[index]):
                    free[index] = block
                    yield f"block {index + 1}: {short_words(block)}", BlockDiagonal(*free)
    elif isinstance(narrow, Pattern):
        linked = np.maximum.accumulate((narrow.labels > 0) * np.arange(narrow.p), axis=0).max(
            axis=1
        )
        stops = np.flatnonzero(linked == np.arange(narrow.p)) + 1
        if free := _marginals(wide, np.diff(stops, prepend=0).tolist()):
            yield "independence of the blocks", BlockDiagonal(*free)
    elif (waypoints := narrow._waypoints()) and wide.contains(waypoints[0][1]):
        yield from waypoints


def _marginals(structure: Structure, sizes: list[int]) -> list[Structure]:
    """What a structure says of each block of consecutive variables; nothing, if that is unknown."""
    if isinstance(structure, Unstructured):
        return [Unstructured(size) for size in sizes]
    if isinstance(structure, BlockDiagonal) and [b.p for b in structure._flattened()] == sizes:
        return structure._flattened()
    if (pattern := as_pattern(structure)) is None:
        return []
    labels = pattern.labels
    return [Pattern(labels[a:b, a:b]) for a, b in pairwise(accumulate(sizes, initial=0))]
