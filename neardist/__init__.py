"""Exact and near-exact distributions for the likelihood ratio tests of multivariate analysis."""

from neardist import plots
from neardist.data.datasets import load_dataset
from neardist.data.reader import read_table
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
from neardist.hypotheses.explain import explain
from neardist.hypotheses.formulas import formulas
from neardist.hypotheses.model import Model
from neardist.hypotheses.pattern import Invariant, Pattern
from neardist.hypotheses.specified import Proportional, Specified
from neardist.hypotheses.structure import Structure
from neardist.inference.dependent import dependent_covariances
from neardist.inference.hotelling import hotelling
from neardist.inference.jennrich import jennrich
from neardist.inference.lrt import LRTResult, lrt
from neardist.inference.mauchly import epsilons, mauchly
from neardist.inference.monte_carlo import simulate_null
from neardist.inference.named import (
    box_m,
    circularity,
    compound_symmetry,
    covariance_equals,
    independence,
    manova,
    sphericity,
)
from neardist.inference.power import power, sample_size
from neardist.inference.result import Result
from neardist.inference.structure_check import check_structure
from neardist.inference.vector_variance import vector_variance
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
    "LRTResult",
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
    "box_m",
    "box_series",
    "check_structure",
    "chi2_limit",
    "circularity",
    "compare",
    "compound_symmetry",
    "covariance_equals",
    "delta",
    "dependent_covariances",
    "epsilons",
    "explain",
    "formulas",
    "hotelling",
    "independence",
    "jennrich",
    "load_dataset",
    "lrt",
    "manova",
    "mauchly",
    "near_exact",
    "null_distribution",
    "plots",
    "power",
    "read_table",
    "sample_size",
    "simulate_null",
    "sphericity",
    "vector_variance",
    "wilks_lambda",
]
