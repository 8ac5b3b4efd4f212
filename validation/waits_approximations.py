"""How long `compare` and `near_exact` keep a user waiting, beside a fixed piece of work in mpmath.

Each case holds the ratio to that yardstick which release 0.1 had (AMD EPYC, Python 3.11.7, mpmath
1.3.0 without gmpy2). Its target is that ratio over the gain that we aim at.
"""

from functools import partial

import mpmath

import neardist as nd

YARDSTICK = "500 complex `mpmath.loggamma` at 30 digits"
BLOCKS = nd.BlockDiagonal(nd.Unstructured(3), nd.Spherical(3), nd.Circular(4))
GAINS = {"`compare`": 7, "`near_exact(tolerance=1e-20)`": 3}
WORK = dict(zip(GAINS, (nd.compare, partial(nd.near_exact, tolerance=1e-20)), strict=True))
CASES = [  # the work, the case, its hypothesis and nobs, and the release's ratio
    ("`compare`", "sphericity, p = 10, nobs = 15", nd.Spherical(10), 15, 16),
    ("`compare`", "sphericity, p = 10, nobs = 5000", nd.Spherical(10), 5000, 67),
    ("`compare`", "Box's M, p = 10, three groups", nd.Unstructured(10), [20, 25, 30], 29),
    ("`near_exact(tolerance=1e-20)`", "sphericity, p = 5, nobs = 8", nd.Spherical(5), 8, 27),
    ("`near_exact(tolerance=1e-20)`", "sphericity, p = 10, nobs = 15", nd.Spherical(10), 15, 8.6),
    ("`near_exact(tolerance=1e-20)`", "three blocks, p = 10, nobs = 13", BLOCKS, 13, 16),
]


def yardstick():
    with mpmath.workdps(30):
        for k in range(500):
            mpmath.loggamma(mpmath.mpc(3.25, k / 16))


def from_scratch(work, null, nobs):
    """A copy of the law has none of the contours or constants of an earlier run."""
    law = nd.null_distribution(null, nobs=nobs)
    factors = law.gamma_product.gammas, law.gamma_product.powers
    return lambda: work(nd.ExactDistribution(nd.GammaProduct(*factors), scale=law.scale))


def approximation_waits(row):
    """Rows of the benchmark's table, made by its function `row`."""
    for work, case, null, nobs, released in CASES:
        target = round(released / GAINS[work], 2)
        yield row(
            f"{work}, {case} (release 0.1: {released:g})",
            YARDSTICK,
            target,
            from_scratch(WORK[work], null, nobs),
            yardstick,
        )
