"""The covariance matrix that groups share."""

import math
from collections.abc import Sequence

import numpy as np

from neardist._linalg import triangular_root
from neardist._types import Array
from neardist.data.rank import require_full_rank, require_variation
from neardist.data.samples import Samples
from neardist.data.scatter import Scatter


def pooled_root(samples: Samples[Scatter], groups: Sequence[Scatter], place: str) -> Array:
    """The triangular root of these groups' unbiased pooled matrix, which must not be singular."""
    df = sum(group.nobs - 1 for group in groups)
    root = triangular_root(np.concatenate([group.root for group in groups])) / math.sqrt(df)
    noise = np.max([group.noise for group in groups], axis=0)
    for check in (require_variation, require_full_rank):
        check(root, noise, samples.column_name, place)
    return root
