"""One battery, on one law of every kind."""

import math
import pickle
from functools import cache

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import neardist as nd
from tests.support import close, error


def spherical(p, nobs):
    return nd.null_distribution(nd.Spherical(p), nobs=nobs)


LAWS = {
    "one degree of freedom": lambda: nd.null_distribution(nd.Diagonal(2), nobs=4),
    "large sample": lambda: spherical(4, 10**9),
    "unequal groups": lambda: nd.null_distribution(nd.Unstructured(2), nobs=[3, 100_000]),
    "many groups": lambda: nd.null_distribution(nd.Unstructured(2), nobs=[3] * 1000),
    "specified": lambda: nd.null_distribution(nd.Specified(np.eye(2)), nobs=5, modified=False),
    "two scales": lambda: nd.beta_product([(1e9, 0.5), (3, 0.75)]),
    "GIG": lambda: nd.GIG([3, 2, 1], [1, 2, 7]),
    "GNIG": lambda: nd.GNIG([2, 1], [5, 1], 0.5, 3),
    "mixture": lambda: nd.Mixture([nd.GIG([1, 2], [1, 3]), nd.GNIG([1], [2], 0.5, 4)], [0.3, 0.7]),
    "near-exact": lambda: nd.near_exact(spherical(5, 8), 6),
    "Box series": lambda: nd.box_series(spherical(4, 20), 3),
    "Box F": lambda: nd.box_f(nd.null_distribution(nd.Unstructured(3), nobs=[20, 30])),
    "Box F, bounded": lambda: nd.box_f(nd.null_distribution(nd.Unstructured(1), nobs=[15, 15, 15])),
    "scaled F": lambda: 3 * nd.box_f(nd.null_distribution(nd.Unstructured(3), nobs=[20, 30])),
    "Lambda": lambda: nd.wilks_lambda(3, 10, 9).exp_negative(),
    "Pillai": lambda: nd.pillai_trace(3, 30, 4),
    "Hotelling-Lawley": lambda: nd.hotelling_lawley_trace(3, 30, 2, field="complex"),
    "Roy": lambda: nd.roy_root(3, 40, 4),
}


@cache
def built(name):
    return LAWS[name]()


@pytest.fixture(params=LAWS)
def law(request):
    return built(request.param)


def test_double_precision_agrees_with_mpmath_in_both_tails(law):
    for kind, x in [("cdf", law.ppf(1e-25)), ("sf", law.isf(0.3)), ("sf", law.isf(1e-25))]:
        for name in (kind, "pdf"):
            assert error(getattr(law, name)(x), getattr(law, name)(x, dps=18)) < 1e-12


def test_quantiles_round_trip(law):
    bounded = law.support()[1] < math.inf  # doubles cannot come arbitrarily near the end
    for q in [1e-25 if bounded else 1e-300, 1e-10, 0.05, 0.5, 0.9]:
        close(law.sf(law.isf(q)), q, 1e-11)
    for q in [1e-140, 1e-10, 0.05, 0.5, 0.9]:
        close(law.cdf(law.ppf(q)), q, 1e-11)


def test_logs_and_intervals(law):
    low, high = law.interval(0.9)
    close(
        np.exp([law.logcdf(low), law.logsf(high), law.logpdf(low)]),
        [0.05, 0.05, law.pdf(low)],
        1e-11,
    )


def test_a_precise_quantile(law):
    assert error(law.sf(law.isf("0.01", dps=25), dps=25), "0.01") < 1e-22


def test_long_arrays_agree_with_single_points(law):
    levels = np.geomspace(1e-60 if law.support()[1] == math.inf else 1e-20, 0.5, 1500)
    x = np.concatenate([law.ppf(levels), law.isf(levels)])
    close(law.isf(levels)[::50], [law.isf(q) for q in levels[::50]], 1e-12)
    for function in (law.sf, law.cdf, law.pdf, law.logsf):
        close(function(x)[::50], [function(point) for point in x[::50]], 1e-11)


def test_the_density_integrates_to_the_tails_moments_and_cf(law):
    low, high, t = law.ppf(1e-15), law.isf(1e-16), 1 / law.std()
    u = np.linspace(math.log(low), math.log(high), 4001)
    x = np.exp(u)
    mass = x * law.pdf(x)
    close(integrate.simpson(mass, x=u), 1, 1e-8)
    close(integrate.simpson(mass[:3001], x=u[:3001]), law.cdf(x[3000]), 1e-7)
    close(integrate.simpson(mass * x, x=u), law.mean(), 1e-8)
    close(integrate.simpson(mass * x**3, x=u), law.moment(3), 1e-8)
    close(integrate.simpson(mass * (x - law.mean()) ** 2, x=u), law.var(), 1e-8)
    close(integrate.simpson(mass * np.exp(1j * t * x), x=u), law.cf(t), 1e-7)
    close(law.cf(-t), complex(law.cf(t, dps=20)).conjugate(), 1e-12)


def test_edges_are_as_in_scipy(law):
    x = [-math.inf, -1, 0, math.inf, math.nan]
    np.testing.assert_equal(law.cdf(x), [0, 0, 0, 1, math.nan])
    np.testing.assert_equal(law.logsf(x), [0, 0, 0, -math.inf, math.nan])
    np.testing.assert_equal(list(map(float, law.sf(x, dps=20))), [1, 1, 1, 0, math.nan])
    np.testing.assert_equal(law.pdf([-1, math.inf, math.nan]), [0, 0, math.nan])
    np.testing.assert_equal(law.ppf([0, 1, math.nan]), [*law.support(), math.nan])
    assert (law.isf(1), law.isf(0)) == law.support()
    for function in (law.sf, law.pdf, law.isf, law.cf):
        assert function(np.empty((0, 3))).shape == (0, 3)
        assert function(np.full((2, 1), 0.5)).shape == (2, 1)
        assert function(np.array(0.5)) == function(np.float32(0.5)) == function(0.5)
    assert type(law.sf(np.array(2))) is float
    assert law.sf(2) == law.sf(np.int64(2)) == law.sf(2.0)
    extremes = law.logsf([5e-324, 1e-200, 1e200, 1.7e308])
    assert (np.diff(np.nan_to_num(extremes)) <= 0).all()
    assert not np.isnan(extremes).any()


def test_it_pickles_and_rescales(law):
    x = law.median()
    assert pickle.loads(pickle.dumps(law)).sf(x) == law.sf(x)
    close([(law / 4).sf(x / 4), (law * 0.3).pdf(0.3 * x) * 0.3], [0.5, law.pdf(x)], 1e-11)
    close(law.scaled("1/3").mean(), law.mean() / 3, 1e-14)
    small = law / law.mean()
    close(small.exp_negative().cdf(math.exp(-1)), small.sf(1), 1e-11)


def test_it_works_in_scipy(law):
    sample = law.rvs(500, rng=1)
    assert np.array_equal(sample, law.rvs(size=500, random_state=np.random.default_rng(1)))
    assert stats.kstest(sample, law.cdf).pvalue > 0.01
    assert stats.probplot(sample, dist=law)[1][2] > 0.97
    shifted = stats.monte_carlo_test(sample[:30] + 2 * law.std(), law.rvs, np.mean, n_resamples=99)
    assert shifted.pvalue <= 0.02


def test_precise_values_are_plain_mpmath_numbers(law):
    assert type(law.sf("0.5", dps=20)) is type(law.mean(dps=20)) is mpmath.mpf
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.ppf(1.5), "q=1.5 must be a probability"),
        (lambda d: d.isf("-0.1", dps=20), "must be a probability"),
        (lambda d: d.sf("abc", dps=20), "finite real number"),
        (lambda d: d.sf("abc"), "array of numbers"),
        (lambda d: d.sf(1j), "real"),
        (lambda d: d.sf(1, dps=0), "dps=0"),
        (lambda d: d.moment(-1), "order"),
        (lambda d: d.scaled(0), "positive"),
        (lambda d: d.rvs(3, rng="x"), "rng"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(nd.InputError, match=message):
        call(built("GIG"))
