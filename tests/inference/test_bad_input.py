import numpy as np
import pandas as pd
import pytest

import neardist as nd

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(10, 1, (24, 3)), columns=["a", "b", "c"]).assign(g=["x", "y"] * 12)
X = FRAME[["a", "b", "c"]].to_numpy()
TOTAL = FRAME.assign(total=FRAME.a + FRAME.c)
SHARES = pd.DataFrame(X / X.sum(axis=1, keepdims=True), columns=["a", "b", "c"])


def with_value(value):
    frame = FRAME.copy()
    frame.loc[5, "b"] = value
    return frame


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nd.sphericity(X[:3]), "at least 4, and there are 3"),
        (lambda: nd.box_m(FRAME[:7], groups="g"), "at least 4 in each group, and group 'y' has 3"),
        (lambda: nd.sphericity(FRAME.assign(b=0.1)), "Column 'b' is constant"),
        (lambda: nd.sphericity(FRAME.assign(b=0.0)), "Column 'b' is constant"),
        (lambda: nd.sphericity(FRAME.assign(b=[0.3, 0.1 + 0.2] * 12)), "Column 'b' is constant"),
        (
            lambda: nd.box_m(FRAME.assign(b=np.where(FRAME.g == "y", 1e-200, X[:, 1])), groups="g"),
            "'b' is constant in group 'y'",
        ),
        (
            lambda: nd.manova(FRAME.assign(b=[1, 2] * 12), groups="g"),
            "'b' is constant within the groups",
        ),
        (lambda: nd.sphericity(TOTAL), "'total' is a linear combination of columns 'a', 'c' "),
        (lambda: nd.box_m(TOTAL, groups="g"), "'total' is a linear combination.*in group 'x'"),
        (lambda: nd.jennrich(TOTAL, groups="g"), "'total' is a linear combination"),
        (lambda: nd.sphericity(TOTAL.drop(columns="g") * 1e-150), "'total' is a linear"),
        (lambda: nd.sphericity(TOTAL.drop(columns="g") + 1e9), "'total' is a linear"),
        (lambda: nd.sphericity(TOTAL.drop(columns="g").astype("float32")), "'total' is a linear"),
        (
            lambda: nd.sphericity(nd.Summary(TOTAL.drop(columns="g").cov(), 24)),
            "'total' is a linear",
        ),
        (
            lambda: nd.sphericity(FRAME.assign(d=FRAME.a)),
            "'d' is a linear combination of column 'a' ",
        ),
        (lambda: nd.independence(SHARES), "'c' is a linear combination"),
        (
            lambda: nd.lrt(SHARES, nd.Spherical(), nd.CompoundSymmetric()),
            "'c' is a linear combination",
        ),
        (lambda: nd.mauchly(FRAME.assign(d=FRAME.a + 2)), "columns 'a', 'd' is constant"),
        (lambda: nd.sphericity(with_value(np.nan)), r"'b' has a missing value \(NaN\) in row 5"),
        (lambda: nd.sphericity(with_value(np.inf), nan_policy="omit"), "'b' has infinity in row 5"),
        (lambda: nd.sphericity(np.ma.masked_greater(X, 11.2)), "missing value"),
        (lambda: nd.sphericity(FRAME.assign(b=np.nan), nan_policy="omit"), "'b' has no values"),
        (
            lambda: nd.box_m(FRAME.assign(g=[None, "x", "y"] * 8), groups="g"),
            "missing label in row 0",
        ),
        (lambda: nd.sphericity(FRAME.assign(b=[*X[:23, 1], "1O.2"])), "'b' holds '1O.2' in row 23"),
        (lambda: nd.sphericity(FRAME.astype({"b": str})), "stored as text"),
        (lambda: nd.sphericity(FRAME, columns=["a", "g"]), "'g' holds 'x'"),
        (lambda: nd.sphericity(FRAME, columns=["a", "z"]), "'z', which is not a column"),
        (lambda: nd.sphericity(FRAME, columns=["a", "a"]), "twice"),
        (
            lambda: nd.sphericity(nd.Summary(TOTAL.drop(columns="g").cov().astype("f"), 24)),
            "'total' is a linear",
        ),
        (lambda: nd.hotelling([X, X], [1j, 0, 0]), "data are real"),
        (lambda: nd.hotelling(X, X), "in one list"),
        (
            lambda: nd.hotelling(
                X, paired=True, groups=[None, None, *"ab" * 11], nan_policy="omit"
            ),
            "pairs shift",
        ),
        (lambda: nd.box_m(FRAME), "only one group"),
        (lambda: nd.manova(FRAME.assign(g="x"), groups="g"), r"only one group \('x'\)"),
        (lambda: nd.hotelling([X, X, X]), "use manova"),
        (lambda: nd.hotelling([X, X[1:]], paired=True), "equally many rows"),
        (lambda: nd.independence(X, [2, 2]), "do not add up to the 3 variables"),
        (lambda: nd.independence(X, [3]), "at least two sets"),
        (lambda: nd.covariance_equals(X, np.eye(2)), "has 2 variables, but there are 3"),
        (lambda: nd.box_m(X, groups=["a", "b"]), "2 labels, but data has 24 rows"),
        (lambda: nd.box_m(X, groups="g"), "not a data frame"),
        (lambda: nd.box_m([X, X[:, :2]]), "Group 1 has 2 variables"),
        (lambda: nd.box_m([FRAME, FRAME.rename(columns={"a": "z"})]), "Group 1 has the columns"),
        (lambda: nd.manova([nd.Summary(np.eye(2), 9)] * 2), "give each Summary its mean"),
        (
            lambda: nd.sphericity(X, method="Exact"),
            "method='Exact' is unknown: choose from 'exact'",
        ),
        (lambda: nd.sphericity(X, nan_policy="propagate"), "nan_policy='propagate' is unknown"),
        (lambda: nd.sphericity([[1, 2], [3]]), "rectangular"),
        (lambda: nd.sphericity("iris.csv"), "array of numbers"),
        (lambda: nd.sphericity(np.empty((0, 3))), "empty"),
        (lambda: nd.sphericity(X[:, 0]), "same hypothesis for 1 variable"),
        (lambda: nd.Summary([[1, 0.5], [0.4, 1]], 9), "not symmetric"),
        (lambda: nd.Summary([[1, 2], [2, 1]], 9), "not positive definite"),
        (lambda: nd.Summary([[1, 0], [0, 0]], 9), "column 1 has variance 0"),
        (lambda: nd.Summary(np.eye(2), 9, [1]), "mean has shape"),
        (lambda: nd.covariance_equals(X * 1e200, np.eye(3)), "overflows"),
    ],
)
def test_the_error_names_the_cause(call, message):
    with pytest.raises(nd.InputError, match=message):
        call()


def test_a_fit_that_is_singular_in_double_precision_is_not_a_number():
    with pytest.raises(nd.AccuracyError, match="fits so badly"):
        nd.lrt(X + 1e11, nd.Model(nd.CompoundSymmetric(), mean=0))
