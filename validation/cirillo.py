"""Tables 2 to 6 of Cirillo, Ferreira, Safadi and Ferreira (2010), under both schemes."""

from itertools import product

import numpy as np

import neardist as nd
from validation.page import printed, table, write

PRINTED = printed("Cirillo")
SHAPES = [(2, 2), (2, 3), (2, 8), (8, 2), (8, 3), (8, 12)]  # k and p
SIZES = (20, 50, 100)
POOLED, DEFAULT, BOOTSTRAP = {"scheme": "pooled"}, {}, {"method": "bootstrap"}


def rejections(k, p, nobs, rho, delta, statistic, variants, samples, resamples, alpha=0.05):
    """Each variant's rate of rejection, on the same samples; None if it refuses most of them."""
    rng = np.random.default_rng([k, p, nobs, int(10 * rho), delta])
    deviations = np.repeat((1 + np.arange(k) * (delta - 1) / (k - 1)) ** (0.5 / p), p)
    outcomes = [[] for _ in variants]
    for _ in range(samples):
        rows = np.sqrt(1 - rho) * rng.normal(size=(nobs, k * p)) + np.sqrt(rho) * rng.normal(
            size=(nobs, 1)
        )
        for outcome, variant in zip(outcomes, variants, strict=True):
            try:
                result = nd.dependent_covariances(
                    rows * deviations, k, statistic, replicates=resamples, rng=rng, **variant
                )
            except nd.AccuracyError:
                continue
            outcome.append(result.pvalue <= alpha * (1 + 1e-9))
    return [np.mean(outcome) if 2 * len(outcome) > samples else None for outcome in outcomes]


def grid(labels, cells, digits):
    def text(values):
        return " / ".join("-" if value is None else f"{value:.{digits}f}" for value in values)

    heading = [*labels, *(f"k = {k}, p = {p}" for k, p in SHAPES)]
    return table(heading, [[*key, *map(text, row)] for key, row in cells.items()])


def column(cells, index):
    return np.array([cell[index] for row in cells.values() for cell in row], dtype=float)


def level_section(number, statistic):
    cells = {
        (rho, nobs): [
            [paper, *rejections(k, p, nobs, rho, 1, statistic, [POOLED, DEFAULT], 1000, 19)]
            for (k, p), paper in zip(SHAPES, row, strict=True)
        ]
        for (rho, nobs), row in zip(product((0.2, 0.8), SIZES), PRINTED[number], strict=True)
    }
    paper, pooled, default = (column(cells, index) for index in range(3))
    return [
        f"## Table {number}: level of the 5% test by {statistic}s",
        grid(["rho", "N"], cells, 3),
        f"""The paper's scheme differs from the printed level by
        {np.abs(pooled - paper).mean():.3f} on average and by {np.abs(pooled - paper).max():.3f}
        at most. The default's level lies from {default.min():.3f} to {default.max():.3f}, with
        a mean of {default.mean():.3f}.""",
    ]


def power_section(number, rho):
    cells = {
        (delta, nobs): [
            [paper, *rejections(k, p, nobs, rho, delta, "determinant", [POOLED, DEFAULT], 200, 59)]
            for (k, p), paper in zip(SHAPES, row, strict=True)
        ]
        for (delta, nobs), row in zip(product((2, 4, 8, 16), SIZES), PRINTED[number], strict=True)
    }
    paper, pooled, default = (column(cells, index) for index in range(3))
    gaps = np.abs(pooled - paper)
    return [
        f"## Table {number}: power by determinants, rho = {rho}",
        grid(["delta", "N"], cells, 2),
        f"""The paper's scheme differs from the printed power by {gaps.mean():.2f} on average,
        by more than 0.15 in {(gaps > 0.15).sum()} of {len(gaps)} cells, and by {gaps.max():.2f}
        at most. The mean power is {pooled.mean():.2f} under the paper's scheme and
        {default.mean():.2f} by default.""",
    ]


def one_percent_section():
    rows = []
    for (statistic, nobs), papers in zip(
        product(("determinant", "trace"), SIZES), PRINTED["4"], strict=True
    ):
        cells = (
            [paper, *rejections(8, 12, nobs, rho, 1, statistic, [POOLED, DEFAULT], 400, 99, 0.01)]
            for rho, paper in zip((0.2, 0.8), papers, strict=True)
        )
        rows.append([statistic, nobs, *(" / ".join(f"{x:.3f}" for x in cell) for cell in cells)])
    return [
        "## Table 4: level of the 1% test, k = 8, p = 12",
        table(["statistic", "N", "rho = 0.2", "rho = 0.8"], rows),
        "Each figure is from 400 samples with 99 resamples, and has a standard error of about "
        "0.005.",
    ]


def drift_section():
    rows = []
    for (k, p), statistic in product([(2, 2), (2, 8), (8, 8)], ("determinant", "trace")):
        levels = rejections(k, p, 20, 0.2, 1, statistic, [BOOTSTRAP, DEFAULT], 1000, 99)
        rows.append([k, p, statistic, *(f"{level:.3f}" for level in levels)])
    return [
        "## Why the default is studentised",
        """The plain bootstrap of whole rows (`method="bootstrap"`) keeps the dependence too,
        but its level drifts in small samples. Here N = 20 and rho = 0.2, with 1,000 samples and
        99 resamples.""",
        table(["k", "p", "statistic", "bootstrap of rows", "default"], rows),
    ]


if __name__ == "__main__":
    write(
        __file__,
        "Dependent populations: the tables of Cirillo et al.",
        """Cirillo, Ferreira, Sáfadi and Ferreira (2010) simulate k sets of p variables on N
        units, with one correlation rho between all k p variables. Under the alternative, set j
        has the generalised variance 1 + (j - 1)(delta - 1)/(k - 1); their equation (7) prints a
        p-th root too many.""",
        """Each cell is **printed / `scheme="pooled"` / default**. A level is from 1,000 samples
        with 19 resamples each (standard error 0.007). A power is from 200 samples with 59
        resamples each (standard error up to 0.035); so few resamples cost a little power
        against the paper's 1,000. The headings of their Tables 2 and 3 are garbled in our copy,
        so those columns are read as in their Tables 5 and 6. Their Figure 1, which defines the
        resampling, is missing from it: `"pooled"` follows the text.""",
        *level_section("2", "determinant"),
        *level_section("3", "trace"),
        *one_percent_section(),
        *power_section("5", 0.2),
        *power_section("6", 0.8),
        *drift_section(),
    )
