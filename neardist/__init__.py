"""Exact and near-exact distributions for the likelihood ratio tests of multivariate analysis."""

import typing as _typing

from . import _lazy, _old_pickles

if _typing.TYPE_CHECKING:  # at run time, each of these is imported when it is first used
    from . import plots
    from .data.summary import Summary
    from .distributions.accuracy_table import AccuracyTable, compare
    from .distributions.asymptotic import bartlett, box_f, box_series, chi2_limit
    from .distributions.delta import delta
    from .distributions.distribution import Distribution
    from .distributions.exact import ExactDistribution, beta_product
    from .distributions.generalized_variance import log_generalized_variance
    from .distributions.gig import GIG, GNIG
    from .distributions.mixture import Mixture
    from .distributions.near_exact.build import near_exact
    from .distributions.near_exact.law import NearExact
    from .distributions.roots.laws import hotelling_lawley_trace, pillai_trace, roy_root
    from .distributions.wilks import wilks_lambda
    from .errors import AccuracyError, InputError, ReliabilityWarning
    from .files.datasets import load_dataset
    from .files.reader import read_table
    from .hypotheses.comparison import null_distribution
    from .hypotheses.explain import explain
    from .hypotheses.formulas import formulas
    from .hypotheses.means import Means
    from .hypotheses.model import Model
    from .hypotheses.structures.blocks import BlockDiagonal, BlockPattern
    from .hypotheses.structures.classical import (
        Circular,
        CompoundSymmetric,
        Diagonal,
        Spherical,
        Unstructured,
    )
    from .hypotheses.structures.graph import Antedependent, Graph
    from .hypotheses.structures.hermitian import HermitianCircular, Proper, RealSymmetric
    from .hypotheses.structures.pattern import Invariant, Pattern
    from .hypotheses.structures.separable import Separable
    from .hypotheses.structures.specified import Proportional, Specified
    from .hypotheses.structures.stationary import Autoregressive, Toeplitz
    from .hypotheses.structures.structure import Structure
    from .inference.likelihood_ratio.conditional import conditional_independence
    from .inference.likelihood_ratio.hotelling import hotelling
    from .inference.likelihood_ratio.lrt import lrt
    from .inference.likelihood_ratio.manova import manova
    from .inference.likelihood_ratio.model_choice import compare_structures
    from .inference.likelihood_ratio.monte_carlo import simulate_null
    from .inference.likelihood_ratio.named import (
        box_m,
        circularity,
        compound_symmetry,
        covariance_equals,
        independence,
        sphericity,
    )
    from .inference.likelihood_ratio.propriety import propriety
    from .inference.likelihood_ratio.result import LRTResult
    from .inference.likelihood_ratio.structure_check import check_structure
    from .inference.linear_models.canonical import canonical_correlations
    from .inference.linear_models.model import linear_model
    from .inference.nonnormal.normality import normality
    from .inference.other_tests.dependent import dependent_covariances
    from .inference.other_tests.generalized_variance import (
        equal_generalized_variances,
        generalized_variance,
    )
    from .inference.other_tests.jennrich import jennrich
    from .inference.other_tests.vector_variance import vector_variance
    from .inference.planning.design import design_power, design_sample_size
    from .inference.planning.nonnull import nonnull_distribution
    from .inference.planning.power import power, sample_size
    from .inference.repeated_measures.mauchly import epsilons, mauchly
    from .inference.result import Result
    from .moments.gamma_product import GammaProduct

__version__ = "0.2.0"

__all__ = [
    "GIG", "GNIG", "AccuracyError", "AccuracyTable", "Antedependent", "Autoregressive",
    "BlockDiagonal", "BlockPattern", "Circular", "CompoundSymmetric", "Diagonal", "Distribution",
    "ExactDistribution", "GammaProduct", "Graph", "HermitianCircular", "InputError", "Invariant",
    "LRTResult", "Means", "Mixture", "Model", "NearExact", "Pattern", "Proper", "Proportional",
    "RealSymmetric", "ReliabilityWarning", "Result", "Separable", "Specified", "Spherical",
    "Structure", "Summary", "Toeplitz", "Unstructured", "bartlett", "beta_product", "box_f",
    "box_m", "box_series", "canonical_correlations", "check_structure", "chi2_limit", "circularity",
    "compare", "compare_structures", "compound_symmetry", "conditional_independence",
    "covariance_equals", "delta", "dependent_covariances", "design_power", "design_sample_size",
    "epsilons", "equal_generalized_variances", "explain", "formulas", "generalized_variance",
    "hotelling", "hotelling_lawley_trace", "independence", "jennrich", "linear_model",
    "load_dataset", "log_generalized_variance", "lrt", "manova", "mauchly", "near_exact",
    "nonnull_distribution", "normality", "null_distribution", "pillai_trace", "plots", "power",
    "propriety", "read_table", "roy_root", "sample_size", "simulate_null", "sphericity",
    "vector_variance", "wilks_lambda",
]  # fmt: skip

_lazy.install(__name__)
_old_pickles.install()
