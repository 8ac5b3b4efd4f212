"""Whether a statistic has one law throughout its null hypothesis.

A likelihood ratio is unchanged by a linear map of the data that takes each hypothesis to itself. So
its law is the same at two members A and B of the null if such a map takes A to B. The map tried is
(B A^-1)^(1/2), for generic A and B: what holds for them holds for all.
"""

import numpy as np

from neardist._linalg import adjoint
from .comparison import Comparison
from .structures.structure import generic_member, has_member


def is_pivotal(comparison: Comparison) -> bool:
    """True only if it is known to be so."""
    if comparison.is_exact:
        return True
    models, field = (comparison.null, comparison.alternative), comparison.field
    if any(model.added.regressed for model in models):  # the map would move their directions
        return False
    first, second = (generic_member(comparison.null.covariance, draw, field) for draw in (1, 2))
    lower = np.linalg.cholesky(first)
    inverse = np.linalg.inv(lower)
    values, vectors = np.linalg.eigh(inverse @ second @ adjoint(inverse))
    mapping = lower @ (vectors * np.sqrt(values)) @ adjoint(vectors) @ inverse
    for model in models:
        member = generic_member(model.covariance, 3, field)
        if not has_member(model.covariance, mapping @ member @ adjoint(mapping)):
            return False
    return True
