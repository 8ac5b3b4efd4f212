"""Raw normal rows from a null hypothesis, with its means made apart from the library."""

import numpy as np
from scipy import linalg

import neardist as nd
from tests.support import normal_rows, random_covariance


def restriction(mean, groups, p):
    """L, M and C of any hypothesis on means."""
    every, each = np.eye(groups), np.eye(p)
    if isinstance(mean, nd.Means):
        L, M = every if mean.L is None else mean.L, each if mean.M is None else mean.M
        return L, M, np.broadcast_to(mean.C, (len(L), M.shape[1]))
    if not isinstance(mean, str):
        return every, each, np.broadcast_to(mean, (groups, p))
    L = {"free": every[:0], "flat": every}.get(mean, np.diff(every, axis=0))
    M = np.diff(each) if mean in ("flat", "parallel") else each
    return L, M, np.zeros((len(L), M.shape[1]))


def null_rows(null, nobs, count, rng, field="real"):
    """For each group a stack of data sets, whose covariance matrix and means are random."""
    model = null if isinstance(null, nd.Model) else nd.Model(null)
    p, sizes, data = model.covariance.p, np.atleast_1d(nobs), []
    L, M, C = restriction(model.mean, len(sizes), p)
    means = 3 * normal_rows(rng, (len(sizes), p), field)
    if len(L):
        means = means - linalg.pinv(L) @ (L @ means @ M - C) @ linalg.pinv(M)
    for size, mean in zip(sizes, means, strict=True):
        if not (model.pooled and data):
            covariance = model.covariance.project(random_covariance(rng, p, field))
        noise = normal_rows(rng, (count, size, p), field)
        data.append(mean + noise @ np.linalg.cholesky(covariance).T)
    return data
