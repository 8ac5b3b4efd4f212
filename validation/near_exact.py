"""Table 1 of Marques and Coelho (2015), and what else is claimed of the near-exact laws."""

import time

import numpy as np

import neardist as nd
from tests.support import error, paper_law, reference
from validation.page import table, write

ROWS = reference("delta_table")
CELLS = [(row, index, moments) for row in ROWS for index, moments in enumerate(row["moments"])]


def deltas(rate="two-gamma", papers_split=True):
    values = []
    for row, _, moments in CELLS:
        exact = paper_law(row)
        values.append(
            nd.delta(
                exact,
                nd.near_exact(exact, moments, rate, row["remainder"] if papers_split else None),
            )
        )
    return np.array(values)


def labels():
    return [[row["sizes"], row["n"], moments] for row, _, moments in CELLS]


def table_sections():
    began = time.perf_counter()
    ours = deltas()
    seconds = time.perf_counter() - began
    paper, recomputed = (
        np.array([row[key][index] for row, index, _ in CELLS]) for key in ("printed", "recomputed")
    )
    off_paper, off_recomputed = (np.abs(ours / other - 1).max() for other in (paper, recomputed))
    variants = {
        "automatic split": deltas(papers_split=False),
        "tuned": deltas("tuned"),
        "tuned-shape": deltas("tuned-shape"),
        "automatic split, tuned": deltas("tuned", False),
        "automatic split, tuned-shape": deltas("tuned-shape", False),
    }
    gains = {name: ours / values for name, values in variants.items()}
    assert off_paper < 0.05
    assert off_recomputed < 0.01
    assert gains["automatic split"].min() >= 0.5
    assert gains["tuned"].min() >= 5
    return [
        "## The paper's Table 1",
        """The hypothesis is `BlockDiagonal(Unstructured(p1), Spherical(p2), Circular(p3))` on n
        = nobs - 1 degrees of freedom, with the paper's own split and its equation (9).""",
        table(
            ["p1, p2, p3", "n", "moments", "printed", "computed"],
            [
                [*label, f"{a:.1e}", f"{b:.2e}"]
                for label, a, b in zip(labels(), paper, ours, strict=True)
            ],
        ),
        f"""All 20 cells took {seconds:.1f} s. They lie within {off_paper:.1%} of the printed
        values, whose two digits are often cut off, and within {off_recomputed:.2%} of an
        independent recomputation.""",
        "## Doing better with the same number of terms",
        """The paper's Delta over ours. Unless the heading says otherwise, the split is the
        paper's.""",
        table(
            ["p1, p2, p3", "n", "moments", *gains],
            [
                [*label, *(f"{gain[i]:,.1f}" for gain in gains.values())]
                for i, label in enumerate(labels())
            ]
            + [
                [f"**{name}**", "", "", *(f"{function(gain):,.1f}" for gain in gains.values())]
                for name, function in (("least", np.min), ("median", np.median))
            ]
            + [
                [
                    "**cells at 100 or more**",
                    "",
                    "",
                    *((gain >= 100).sum() for gain in gains.values()),
                ]
            ],
        ),
    ]


def bound_section():
    cases = [
        (f"blocks {row['sizes']}, n = {row['n']}", paper_law(row), m)
        for row in ROWS[:3]
        for m in (4, 12)
    ]
    cases += [
        (
            "Box's M, p = 3, groups of 6, 9, 15",
            nd.null_distribution(nd.Unstructured(3), nobs=[6, 9, 15]),
            6,
        ),
        (
            "given matrix, p = 2, nobs = 10",
            nd.null_distribution(nd.Specified(np.eye(2)), nobs=10),
            6,
        ),
    ]
    rows = []
    for name, exact, moments in cases:
        law = nd.near_exact(exact, moments)
        x, bound = np.linspace(exact.ppf(1e-4), exact.isf(1e-6), 150), nd.delta(exact, law)
        largest = float(np.abs(exact.cdf(x, dps=45) - law.cdf(x, dps=45)).max())
        assert largest < bound
        rows.append([name, moments, f"{largest:.2e}", f"{bound:.2e}", f"{largest / bound:.2f}"])
    return [
        "## Delta is a bound",
        """The largest difference between the two cdfs at 150 points, to 45 digits. The exact
        cdf is a contour integral and the near-exact one a finite sum, so each also checks the
        other.""",
        table(["law", "moments", "largest difference", "Delta", "ratio"], rows),
    ]


def large_section():
    began = time.perf_counter()
    exact = nd.null_distribution(nd.Spherical(50), nobs=52)
    law = nd.near_exact(exact, 12)
    built = time.perf_counter()
    pvalue = law.sf(2600, dps=30)
    done = time.perf_counter()
    return [
        "## Sphericity with 50 variables and 52 observations",
        f"""Building the 12-moment law, whose GIG part has a total shape of {sum(law.shapes)},
        took {built - began:.2f} s, and `sf(2600, dps=30)` took {done - built:.2f} s. That
        p-value is {float(pvalue):.6f}, and its relative difference from the exact one is
        {error(pvalue, exact.sf(2600, dps=30)):.0e}.""",
    ]


if __name__ == "__main__":
    write(
        __file__,
        "Near-exact laws: the table of Marques and Coelho",
        *table_sections(),
        *bound_section(),
        *large_section(),
    )
