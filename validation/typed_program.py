"""A user's program. `mypy validation/typed_program.py` shows that the signatures serve it."""

from typing import assert_type

import numpy as np
import polars as pl

import neardist as nd
from neardist._types import Array
from neardist.inference.repeated_measures.contrasts import Epsilons
from neardist.inference.repeated_measures.mauchly import MauchlyResult

heads = assert_type(nd.load_dataset("frets"), pl.DataFrame)
assert_type(nd.mauchly(heads, columns=["l1", "b1", "l2"]), MauchlyResult)
assert_type(nd.epsilons(heads.to_numpy()), Epsilons)
assert_type(nd.box_m([heads[:12], heads[12:]]).pvalue, float | Array)
law = nd.null_distribution(nd.Spherical(3), nobs=[np.int64(5), 6])
assert_type(law.sf(3), float)
assert_type(law.isf([0.05, 0.01]), Array)
for seed in (np.int64(1), np.random.PCG64(1), np.random.default_rng(1)):
    law.rvs(2, rng=seed)
