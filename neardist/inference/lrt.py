"""The likelihood ratio test of any nested pair of hypotheses."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from neardist._checks import one_of, unwrapped
from neardist._text import listing, probability_text
from neardist._types import Array, Seed, Values
from neardist.data.samples import Samples, summarize
from neardist.data.summary import Summary
from neardist.distributions.approximations import APPROXIMATIONS, law_for
from neardist.distributions.exact import beta_product
from neardist.errors import AccuracyError, InputError
from neardist.hypotheses.comparison import Comparison, Hypothesis, compare_models
from neardist.hypotheses.model import Model, as_model
from neardist.hypotheses.steps import Step, chain_steps, default_steps, in_words
from neardist.inference.likelihood import fit, statistic
from neardist.inference.monte_carlo import simulated_null
from neardist.inference.result import Result, provenance
from neardist.simulation.runner import Workers

METHODS = ("exact", "monte-carlo", *APPROXIMATIONS)
_STEPS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LRTResult(Result):
    """The `Result` of a likelihood ratio test. Its statistic is -2 log LR.

    Attributes:
        ratio: The statistic as a ratio of determinants, from 0 to 1: Mauchly's W, Wilks' Lambda.
        null_distribution: The law that gave the p-value.
    """

    ratio: Values
    null_distribution: Any
    _comparison: Comparison
    _samples: Samples[Summary]
    _chain: list[Step] | None = None  # None: the default steps
    _symbols: tuple[str, str] = ("-2 log LR", "")  # of the statistic and, if shown, the ratio
    _textbook: str = "bartlett"  # the method that other software uses for this test

    @cached_property
    def estimate(self) -> Array:
        """The covariance matrix fitted under the null; one per group if the null does not pool.

        Its divisor is the likelihood's: degrees of freedom, or with ``modified=False`` the size.
        """
        comparison = self._comparison
        with np.errstate(over="ignore", under="ignore"):
            matrix = fit(
                comparison.null, self._samples, comparison.weights, check=False
            ).covariance()
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def steps(self) -> tuple["LRTResult", ...]:
        """Sub-tests that are independent under the null, and whose statistics add up to this one.

        Each assumes those before it. They use this test's method, or the exact law where that is
        simulation or breaks down.
        """
        return tuple(self._steps())

    def _steps(self) -> Iterator["LRTResult"]:
        chain = default_steps(self._comparison) if self._chain is None else self._chain
        return (self._step(name, comparison) for name, comparison in chain)

    def _step(self, name: str, comparison: Comparison) -> "LRTResult":
        value = statistic(comparison, self._samples, check=False)
        try:
            method = self.method if self.method in APPROXIMATIONS else "exact"
            result = _result(comparison, self._samples, value, method)
        except AccuracyError:
            result = _result(comparison, self._samples, value, "exact")
        return replace(result, name=name, notes=(), _chain=[])

    @cached_property
    def _approximate_log_pvalue(self) -> Values:
        """What textbook software would print; None if its approximation breaks down."""
        with suppress(AccuracyError):
            if self._textbook == "rao":
                return rao_log_pvalue(self._comparison, self._log_ratio)
            if self.df:
                return law_for(self._comparison.distribution, self._textbook).logsf(self.statistic)
        return None

    @property
    def _log_ratio(self) -> Values:
        return -self.statistic / self._comparison.total_weight

    def _customary(self) -> str:
        """The statistic as it is usually quoted."""
        return f"{self._symbols[1]} = {probability_text(self._log_ratio, 6)}"

    def _fields(self) -> dict[str, Any]:
        log_approximate = self._approximate_log_pvalue
        textbook = log_approximate is not None and {
            "method": self._textbook,
            "pvalue": np.exp(log_approximate),
            "log10_pvalue": log_approximate / math.log(10),
        }
        return super()._fields() | {
            "ratio": self.ratio,
            "textbook": textbook or None,
            "steps": self.steps,
        }

    def _symbol(self) -> str:
        return f"{self._symbols[0]} = "

    def _facts(self) -> list[tuple[str, str]]:
        facts = super()._facts()
        if np.ndim(self.statistic):
            return facts
        if self._symbols[1]:
            facts.insert(-1, ("Quoted as", self._customary()))
        if self.method != self._textbook and self.df:
            log_p, source = self._approximate_log_pvalue, _TEXTBOOK[self._textbook]
            value = "none" if log_p is None else f"p = {probability_text(log_p)}"
            facts.append(("Textbook", f"{value} ({source}{' breaks down' * (log_p is None)})"))
        return facts

    def _table(self) -> list[tuple[str, ...]]:
        steps = [] if np.ndim(self.statistic) else list(islice(self._steps(), _STEPS_SHOWN + 1))
        if len(steps) < 2:
            return []
        rows = [
            (step.name, f"{step.statistic:.6g}", str(step.df), probability_text(step.log_pvalue))
            for step in steps
        ]
        if len(steps) > _STEPS_SHOWN:
            rows[-1] = ("and more", "", "", "")
        return [("Step", "Statistic", "df", "p-value"), *rows]


_TEXTBOOK = {
    "bartlett": "Bartlett's chi-square approximation",
    "box": "Box's second-order approximation",
    "rao": "Rao's F, exact for up to 2 variables or 3 groups",
}


def lrt(
    data: Any,
    null: Hypothesis,
    alternative: Hypothesis | None = None,
    *,
    groups: Any = None,
    columns: Any = None,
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
    one_of("method", method, METHODS)
    samples = summarize(data, groups, columns, nan_policy)
    for name, hypothesis in (("null", null), ("alternative", alternative)):
        if hypothesis is not None:
            _require_one_order(as_model(name, hypothesis), samples.columns or ())
    field = "complex" if samples.is_complex else "real"
    comparison = compare_models(null, alternative, samples.sizes, samples.p, modified, field)
    comparison.require_enough(samples.labels, samples.doubts)
    steps = None if chain is None else chain_steps(comparison, chain)
    value = statistic(comparison, samples)
    law = (
        simulated_null(comparison, replicates, 1, rng, workers) if method == "monte-carlo" else None
    )
    return _result(comparison, samples, value, method, law, steps)


def _require_one_order(model: Model, columns: tuple[str, ...]) -> None:
    """A hypothesis goes by position, so refuse one whose own labels say otherwise."""
    for labels in (model._labels, model.covariance._labels):
        if labels != columns and set(labels) == set(columns):
            raise InputError(
                f"The hypothesis lists the variables as {listing(labels)}, but the data as "
                f"{listing(columns)}. Put them in one order."
            )


def _result(
    comparison: Comparison,
    samples: Samples[Summary],
    value: Array,
    method: str,
    simulated: Any = None,
    chain: list[Step] | None = None,
) -> LRTResult:
    fields, observed = provenance(samples), unwrapped(value)
    law = simulated or law_for(comparison.distribution, method)
    with np.errstate(under="ignore"):
        if simulated:
            fields |= simulated._pvalue(observed)
        else:
            log_pvalue = law.logsf(observed)
            fields |= {"pvalue": unwrapped(np.exp(log_pvalue)), "log_pvalue": log_pvalue}
            if method == "f" and np.isinf(log_pvalue).any():
                fields["notes"] += (
                    "This branch of Box's F ends below the statistic; the exact p-value is not 0.",
                )
        ratio = np.exp(-value / comparison.total_weight)
    return LRTResult(
        name="Likelihood ratio test",
        hypothesis=in_words(comparison),
        statistic=observed,
        df=comparison.df,
        method=method,
        ratio=unwrapped(ratio),
        null_distribution=law,
        _comparison=comparison,
        _samples=samples,
        _chain=chain,
        **fields,
    )


def rao_log_pvalue(comparison: Comparison, log_ratio: Values) -> Values:
    """Rao's (1951) F for Wilks' Lambda, which takes a root of Lambda for a Beta variable."""
    p, (n,) = comparison.p, comparison.alternative._residual_df(comparison.sizes)
    q = comparison.null._residual_df(comparison.sizes)[0] - n
    if comparison.field == "complex":
        raise AccuracyError("Rao's F is for real data.")
    root = math.sqrt((p * p * q * q - 4) / (p * p + q * q - 5)) if p * p + q * q > 5 else 1
    df = (n - (p - q + 1) / 2) * root - (p * q - 2) / 2
    return beta_product([(df / 2, p * q / 2)]).logsf(-log_ratio / root)
