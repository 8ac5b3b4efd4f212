"""Perfect orders of a graph, by maximum cardinality search (Tarjan and Yannakakis 1984).

An order is perfect if each variable's earlier neighbours are all joined to one another. A graph has
one just when every cycle of four or more has a chord, and then this search finds one. A graph is a
symmetric matrix of flags, with a true diagonal.
"""

from collections import deque
from itertools import combinations
from typing import NamedTuple

import numpy as np

from neardist._types import Array


class Clique(NamedTuple):
    """Variables that are all joined: those met in earlier cliques, and those that are new."""

    shared: list[int]
    new: list[int]


class Search(NamedTuple):
    """The cliques in a perfect order; or, if there is none, a cycle without a chord."""

    cliques: list[Clique]
    cycle: list[int]


def search(joined: Array) -> Search:
    p = len(joined)
    cliques: list[Clique] = []
    rank, counts = np.full(p, p), np.zeros(p)  # of placing; of neighbours that are placed
    previous = -1
    for position in range(p):
        variable = int(counts.argmax())
        earlier = np.flatnonzero(joined[variable] & (rank < p))
        # The latest of them has passed this check, so it is enough that it is joined to the rest.
        if earlier.size and not joined[earlier[rank[earlier].argmax()], earlier].all():
            return Search([], _cycle(joined, variable, earlier.tolist()))
        if cliques and len(earlier) > previous:
            cliques[-1].new.append(variable)
        else:
            cliques.append(Clique(earlier.tolist(), [variable]))
        rank[variable], counts[variable], previous = position, -np.inf, len(earlier)
        counts += joined[variable]
    return Search(cliques, [])


def _cycle(joined: Array, variable: int, earlier: list[int]) -> list[int]:
    """The variable, and a shortest way round it between two neighbours that are not joined."""
    ends = (pair for pair in combinations(earlier, 2) if not joined[pair])
    paths = (_path(joined, first, last, ~joined[variable]) for first, last in ends)
    cycle = [variable, *next(filter(None, paths))]
    start = cycle.index(min(cycle))
    return cycle[start:] + cycle[:start]


def _path(joined: Array, first: int, last: int, allowed: Array) -> list[int]:
    """A shortest path through the allowed variables; empty if there is none."""
    queue, unseen = deque([[first]]), allowed.copy()
    while queue:
        path = queue.popleft()
        if joined[path[-1], last]:
            return [*path, last]
        onward = np.flatnonzero(joined[path[-1]] & unseen)
        unseen[onward] = False
        queue.extend([*path, step] for step in onward.tolist())
    return []
