"""The likelihood ratio test of any nested pair of hypotheses."""

from collections.abc import Iterable
from typing import TypedDict, cast

from neardist._checks import one_of
from neardist._types import Columns, Groups, Seed
from neardist.data.intake import Data, summarize
from neardist.distributions.by_name import APPROXIMATIONS, law_for
from neardist.hypotheses.comparison import compare_models
from neardist.hypotheses.model import Hypothesis, as_model, require_one_order
from neardist.hypotheses.steps import chain_steps
from neardist.simulation.runner import Workers
from .analysis import Analysis, Convention
from .monte_carlo import simulated_null
from .result import LRTResult, Outcome, conclude
from .statistic import statistic

METHODS = ("exact", "monte-carlo", *APPROXIMATIONS)


class Selection(TypedDict, total=False):
    """The keywords that choose rows and columns."""

    groups: Groups
    columns: Columns
    nan_policy: str


class Options(Selection, total=False):
    """The keywords of `lrt`."""

    method: str
    modified: bool
    chain: Iterable[Hypothesis] | None
    replicates: int
    rng: Seed
    workers: Workers


def lrt(
    data: Data,
    null: Hypothesis,
    alternative: Hypothesis | None = None,
    *,
    groups: Groups = None,
    columns: Columns = None,
    method: str = "exact",
    modified: bool = True,
    nan_policy: str = "raise",
    chain: Iterable[Hypothesis] | None = None,
    replicates: int = 9_999,
    rng: Seed = None,
    workers: Workers = 1,
) -> LRTResult:
    """Test a null hypothesis within an alternative, for independent normal observations.

    Args:
        data: An array or a data frame with one row per observation, a `Summary`, or a list of
            those with one entry per group. Complex data are taken as circular complex normal. An
            array of shape ``(sets, rows, variables)`` is a stack of data sets, tested at once.
        null: A structure or a `Model`.
        alternative: A wider one. By default nothing is restricted.
        groups: The name of a column, several names, or a label per row.
        columns: The variables, by name or number. By default, all numeric columns.
        method: ``"exact"``, ``"near-exact"``, ``"monte-carlo"``, ``"chi2"`` (Wilks),
            ``"bartlett"`` (scaled chi-square), ``"box"`` (second order) or ``"f"`` (Box's F).
        modified: Whether each sample size in the likelihood is replaced by its degrees of freedom
            under the alternative (Bartlett's unbiased form).
        nan_policy: ``"raise"``, or ``"omit"`` to drop and count incomplete rows.
        chain: Nested models between the two hypotheses, at which `LRTResult.steps` splits.
        replicates: For ``"monte-carlo"``, the number of simulated samples.
        rng: For ``"monte-carlo"``, a seed or a NumPy generator.
        workers: For ``"monte-carlo"``, a number of threads or a `concurrent.futures.Executor`.

    Examples:
        >>> import neardist as nd
        >>> heads = nd.load_dataset("frets")
        >>> result = lrt(heads, nd.BlockPattern(nd.CompoundSymmetric(2), nd.Unstructured(2)))
        >>> round(result.statistic, 4), result.df, round(result.pvalue, 4)
        (2.4269, 4, 0.7039)
    """
    options = Options(groups=groups, columns=columns, nan_policy=nan_policy, chain=chain)
    options |= Options(method=method, modified=modified)
    options |= Options(replicates=replicates, rng=rng, workers=workers)
    return named_test(LRTResult, Convention(), data, null, alternative, options)


def with_defaults(options: Options) -> Options:
    """All keywords of `lrt`. An unknown one is refused as Python would refuse it."""
    defaults = lrt.__kwdefaults__ or {}
    for name in options.keys() - defaults.keys():
        raise TypeError(f"lrt() got an unexpected keyword argument {name!r}")
    return cast(Options, defaults | options)


def named_test(
    kind: type[Outcome],
    convention: Convention,
    data: Data,
    null: Hypothesis,
    alternative: Hypothesis | None,
    options: Options,
) -> Outcome:
    """`lrt`, for a test that has its own kind of result and way to be quoted."""
    options = with_defaults(options)
    method = one_of("method", options["method"], METHODS)
    samples = summarize(data, *take_selection(options))
    for name, hypothesis in (("null", null), ("alternative", alternative)):
        if hypothesis is not None:
            require_one_order(as_model(name, hypothesis), samples.columns or ())
    shape = samples.sizes, samples.p
    comparison = compare_models(null, alternative, *shape, options["modified"], samples.field)
    comparison.require_enough(samples.labels, samples.doubts)
    chain = None if options["chain"] is None else chain_steps(comparison, options["chain"])
    analysis = Analysis(comparison, samples, convention, chain)
    value = statistic(comparison, samples)
    if method != "monte-carlo":
        return conclude(kind, analysis, value, method, law_for(comparison.distribution, method))
    law = simulated_null(comparison, options["replicates"], 1, options["rng"], options["workers"])
    return conclude(kind, analysis, value, method, law)


def take_selection(options: Options) -> tuple[Groups, Columns, str]:
    """Remove, and return, the keywords that choose rows and columns."""
    groups, columns = options.pop("groups", None), options.pop("columns", None)
    return groups, columns, options.pop("nan_policy", "raise")
