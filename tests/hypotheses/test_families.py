"""Structures that supply less than a projection."""

import numpy as np
import pytest
from scipy import stats

import neardist as nd
from neardist._linalg import cholesky, gram
from neardist.hypotheses.structures.family import Family, GammaFamily, Run
from tests.support import close, simulated_statistics


class Chain(nd.Structure):
    """The first and the third of three variables are independent given the second."""

    p = 3

    def project(self, matrix):
        fit = np.array(matrix)
        fit[..., 0, 2] = fit[..., 2, 0] = fit[..., 0, 1] * fit[..., 1, 2] / fit[..., 1, 1]
        return fit

    def components(self):
        raise AssertionError("A test must not ask for components.")

    def _fit_root(self, root):
        return cholesky(self.project(gram(root)), 0)

    def _family(self, field):
        return GammaFamily(5, 0, self._fit_root, (Run(2, 1, 1), Run(1, 1, 1, lost=1)))


class OnlyFitted(Chain):
    def _family(self, field):
        return Family(5, 0, self._fit_root)


def test_a_fit_with_gamma_factors_has_an_exact_test():
    rows = np.random.default_rng(1).normal(size=(9, 3))
    precision = np.linalg.inv(np.cov(rows.T))
    partial = precision[0, 2] / np.sqrt(precision[0, 0] * precision[2, 2])
    close(nd.lrt(rows, Chain()).pvalue, stats.beta.sf(partial**2, 0.5, 3), 1e-11)
    assert nd.explain(Chain()).components == ()


def test_blocks_supply_what_all_of_them_do():
    null = nd.BlockDiagonal(Chain(), nd.Spherical(2))
    statistics, law = simulated_statistics(null, None, 8, 4000, np.random.default_rng(2))
    assert stats.kstest(statistics, law.cdf).pvalue > 0.01
    with pytest.raises(nd.InputError, match="no projection"):
        null.components()
    with pytest.raises(nd.InputError, match="no exact law"):
        nd.null_distribution(nd.BlockDiagonal(OnlyFitted(), nd.Spherical(2)), nobs=9)
