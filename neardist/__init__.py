"""Exact and near-exact distributions for the likelihood ratio tests of multivariate analysis."""

from neardist.data.summary import Summary
from neardist.distributions.approximations import AccuracyTable, compare
from neardist.distributions.asymptotic import bartlett, box_f, box_series, chi2_limit
from neardist.distributions.base import Distribution
from neardist.distributions.delta import delta
from neardist.distributions.exact import ExactDistribution, beta_product, wilks_lambda
from neardist.distributions.gig import GIG, GNIG
from neardist.distributions.mixture import Mixture
from neardist.distributions.near_exact import NearExact, near_exact
from neardist.errors import AccuracyError, InputError, ReliabilityWarning
from neardist.hypotheses.blocks import BlockDiagonal, BlockPattern
from neardist.hypotheses.classical import (
    Circular,
    CompoundSymmetric,
    Diagonal,
    Spherical,
    Unstructured,
)
from neardist.hypotheses.comparison import null_distribution
from neardist.hypotheses.model import Model
from neardist.hypotheses.pattern import Invariant, Pattern
from neardist.hypotheses.specified import Proportional, Specified
from neardist.hypotheses.structure import Structure
from neardist.inference.result import Result
from neardist.moments.gamma_product import GammaProduct

__version__ = "0.1.0"

__all__ = [
    "GIG",
    "GNIG",
    "AccuracyError",
    "AccuracyTable",
    "BlockDiagonal",
    "BlockPattern",
    "Circular",
    "CompoundSymmetric",
    "Diagonal",
    "Distribution",
    "ExactDistribution",
    "GammaProduct",
    "InputError",
    "Invariant",
    "Mixture",
    "Model",
    "NearExact",
    "Pattern",
    "Proportional",
    "ReliabilityWarning",
    "Result",
    "Specified",
    "Spherical",
    "Structure",
    "Summary",
    "Unstructured",
    "bartlett",
    "beta_product",
    "box_f",
    "box_series",
    "chi2_limit",
    "compare",
    "delta",
    "near_exact",
    "null_distribution",
    "wilks_lambda",
]
