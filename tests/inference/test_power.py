import pickle

import numpy as np
import pytest
from scipy import stats

import neardist as nd
from tests.support import close

SHIFT = nd.Model(nd.Unstructured(), mean=0)


def hotelling_power(n, shift):
    p = len(shift)
    return stats.ncf.sf(stats.f.isf(0.05, p, n - p), p, n - p, n * np.dot(shift, shift))


def test_power_against_the_noncentral_f():
    result = nd.power(SHIFT, np.eye(3), means=[0.5, 0, 0.3], nobs=20, replicates=50_000, rng=0)
    assert abs(result - hotelling_power(20, [0.5, 0, 0.3])) < 3 * result.standard_error < 0.007
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_power_for_groups_against_the_f_law():
    # With equal sizes, the test of two variances is the two-sided F test.
    cut = stats.f.isf(0.025, 14, 14)
    expected = stats.f.sf(cut / 3, 14, 14) + stats.f.cdf(1 / cut / 3, 14, 14)
    for truth in ([[[1]], [[3]]], [nd.Summary(1, 5), nd.Summary(3, 5)]):
        result = nd.power(nd.Unstructured(), truth, nobs=15, replicates=50_000, rng=1)
        assert abs(result - expected) < 3 * result.standard_error


def test_under_the_null_the_power_is_the_true_level():
    exact = nd.null_distribution(nd.Spherical(6), nobs=8)
    for method, level in [("exact", 0.05), ("chi2", exact.sf(stats.chi2.isf(0.05, 20)))]:
        result = nd.power(nd.Spherical(), 3 * np.eye(6), nobs=8, method=method, rng=2)
        assert abs(result - level) < 3 * result.standard_error


def test_sample_size():
    expected = next(n for n in range(4, 200) if hotelling_power(n, [0.4, 0.2]) >= 0.9)
    assert (
        abs(
            nd.sample_size(SHIFT, np.eye(2), means=[0.4, 0.2], power=0.9, replicates=40_000, rng=0)
            - expected
        )
        <= 1
    )
    with pytest.raises(nd.InputError, match="satisfies the null"):
        nd.sample_size(nd.Spherical(), np.eye(2), replicates=200, rng=0)


def test_parks_averaged_quantiles():
    keywords = {"null": nd.Specified(np.eye(2)), "nobs": 10, "modified": False}
    law, levels = (
        nd.simulate_null(**keywords, replicates=2000, repeats=50, rng=0),
        [0.01, 0.5, 0.95],
    )
    exact = nd.null_distribution(**keywords).ppf(levels)
    assert (np.abs(law.ppf(levels) - exact) < 3 * law.ppf_standard_error(levels)).all()
    close(exact[2], 9.7171, 1e-3)  # his Table 1
    assert (law.sf(1e9), law.cdf(1e9), law.sf(0)) == (1 / 100_001, 1, 1)
    with pytest.raises(nd.InputError, match="say nothing"):
        law.isf(1e-6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"alpha": 5}, "alpha=5"),
        ({"truth": [[1, 2], [2, 1]]}, "truth is not positive definite"),
        ({"truth": [np.eye(2)] * 3, "nobs": [9, 9]}, "number of groups"),
        ({"means": [1, 2, 3]}, "row of 2"),
        ({"method": "monte-carlo"}, "unknown"),
        ({"nobs": 2}, "Too few"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(nd.InputError, match=message):
        nd.power(nd.Spherical(), **{"truth": np.eye(2), "nobs": 9, **keywords})
