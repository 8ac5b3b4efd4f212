"""Exact and near-exact distributions for the likelihood ratio tests of multivariate analysis."""

from neardist.data.summary import Summary
from neardist.errors import AccuracyError, InputError, ReliabilityWarning
from neardist.inference.result import Result

__all__ = [
    "AccuracyError",
    "InputError",
    "ReliabilityWarning",
    "Result",
    "Summary",
]
