"""The level and power of ``method="robust"``, beside the exact tests, and the warning's rates."""

import numpy as np

import neardist as nd
from validation.page import table, write

RNG = np.random.default_rng(0)
SETS = 1_000
DATA = {
    "normal": lambda shape: RNG.standard_normal(shape),
    "t8": lambda shape: student(shape, 8),
    "t5": lambda shape: student(shape, 5),
    "chi-square": lambda shape: (RNG.chisquare(5, shape) - 5) / 10**0.5,
    "exponential": lambda shape: RNG.exponential(size=shape) - 1,
    "uniform": lambda shape: RNG.uniform(-(3**0.5), 3**0.5, shape),
}
ONE_SAMPLE = [(2, [15]), (4, [30]), (6, [60]), (10, [25]), (4, [200]), (10, [200])]
GROUPS = [(2, [15, 15]), (4, [20, 30, 40]), (6, [15, 60]), (10, [25, 25]), (4, [100, 200])]


def student(shape, df):
    return RNG.standard_normal(shape) / np.sqrt(RNG.chisquare(df, (*shape[:-1], 1)) / (df - 2))


def blocks(rows, **options):
    half = rows[0].shape[-1] // 2
    return nd.lrt(rows, nd.BlockDiagonal(nd.Unstructured(half), nd.Spherical()), **options)


def exchangeable(p, r=0.5):
    return (1 - r) * np.eye(p) + r


def halves(p):
    return np.kron(np.diag([1, 0]), exchangeable(p // 2)) + np.kron(np.diag([0, 2]), np.eye(p // 2))


# A test, its designs, and each group's covariance matrix under its null hypothesis.
TESTS = {
    "Box's M": (nd.box_m, GROUPS, lambda p, g: exchangeable(p)),
    "sphericity": (nd.sphericity, ONE_SAMPLE, lambda p, g: np.eye(p)),
    "Mauchly": (nd.mauchly, [(3, [15]), *ONE_SAMPLE[1:]], lambda p, g: exchangeable(p)),
    "independence": (nd.independence, ONE_SAMPLE, lambda p, g: np.diag(np.arange(1, p + 1))),
    "compound symmetry": (nd.compound_symmetry, ONE_SAMPLE, lambda p, g: exchangeable(p)),
    "two blocks": (blocks, ONE_SAMPLE[1:], lambda p, g: halves(p)),
    "MANOVA": (nd.manova, GROUPS, lambda p, g: exchangeable(p)),
    "MANOVA, unequal": (nd.manova, GROUPS, lambda p, g: exchangeable(p) / 3**g),
}


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values) @ vectors.T


def departure(name, rows):
    """Normal rows moved off the null, by an amount that shrinks with their number."""
    size = (rows[0].shape[-1] / rows[0].shape[-2]) ** 0.5
    first = rows[0].copy()
    if name.startswith("MANOVA"):
        first[..., 0] += 4 * rows[0].shape[-2] ** -0.5
    else:
        first[..., -1] += 1.7 * size * first[..., 0]
    return [first, *rows[1:]]


def cells(name, p, sizes):
    """For each kind of data, and last for the departure: the rates of the robust and exact test."""
    test, _, covariance = TESTS[name]
    kinds = [
        [draw((SETS, n, p)) @ root(covariance(p, g)) for g, n in enumerate(sizes)]
        for draw in DATA.values()
    ]
    kinds.append(departure(name, kinds[0]))
    rows = [np.concatenate(group) for group in zip(*kinds, strict=True)]
    replicates = 39 if len(sizes) > 1 else 3_999  # for each data set, or for all together
    results = test(rows, method="robust", replicates=replicates, rng=RNG), test(rows)
    return np.array([(r.pvalue <= 0.05).reshape(-1, SETS).mean(axis=1) for r in results]).T


def warned(draw, p, sizes, count):
    test = nd.box_m if len(sizes) > 1 else nd.sphericity
    results = (test([draw((n, p)) * 2**g for g, n in enumerate(sizes)]) for _ in range(count))
    return np.mean([any(note.startswith("Warning") for note in r.notes) for r in results])


if __name__ == "__main__":
    found = {
        (name, p, tuple(sizes)): cells(name, p, sizes)
        for name, (_, designs, _) in TESTS.items()
        for p, sizes in designs
    }
    rows = [
        [name, p, ", ".join(map(str, sizes)), *(f"{a:.1%} ({b:.1%})" for a, b in rates)]
        for (name, p, sizes), rates in found.items()
    ]
    of_covariances = np.array([x for key, x in found.items() if not key[0].startswith("MANOVA")])
    others = np.array([rates[1:-1] for rates in found.values()]).reshape(-1, 2)
    inside = (others >= 0.02) & (others <= 0.08)
    normal, power = of_covariances[:, 0, 0], of_covariances[:, -1]
    designs = [(2, [15]), (4, [100]), (10, [50]), (3, [15, 20, 25]), (30, [300])]
    warnings = [
        [p, ", ".join(map(str, sizes))]
        + [f"{warned(DATA[k], p, sizes, n):.1%}" for k, n in (("normal", 4000), ("t5", 300))]
        for p, sizes in designs
    ]
    write(
        __file__,
        "Robust tests",
        f"""How often a 5% test rejects, in {SETS:,} data sets a cell (standard error 0.7%): the
        robust test, and in brackets the exact one. The t data are multivariate. The others are
        independent variables (chi-square on 5 degrees of freedom) times the symmetric root of the
        covariance matrix. In "MANOVA, unequal" each group has a third of the covariance of the one
        before. The last column is the power, on normal data. Tests of groups simulate each data
        set, here only 39 times, which costs them a few points of power.""",
        f"""On normal data the tests of covariances reject {normal.min():.1%} to {normal.max():.1%},
        and {normal.mean():.1%} on average. On the other data, the robust level lies from 2% to 8%
        in {inside[:, 0].mean():.0%} of the {len(others)} cells and is at most
        {others[:, 0].max():.1%}; the exact level does so in {inside[:, 1].mean():.0%} and reaches
        {others[:, 1].max():.1%}. The tests of covariances lose
        {100 * np.mean(power[:, 1] - power[:, 0]):.0f} points of power on average, and
        {100 * np.max(power[:, 1] - power[:, 0]):.0f} at most.""",
        table(["test", "p", "rows", *DATA, "power"], rows),
        "## The warning of heavy tails",
        "How often a report has it, in 4,000 normal samples and 300 from t5.",
        table(["p", "rows", "normal", "t5"], warnings),
    )
