"""The report of a generalized variance, or of the ratio of two."""

import math
from dataclasses import replace

from neardist._text import probability_text
from neardist.inference.other_tests.generalized_variance import GeneralizedVarianceResult
from neardist.inference.result import Result
from .layout import Report, report_of


@report_of.register
def _generalized_variance(result: GeneralizedVarianceResult) -> Report:
    report = report_of.dispatch(Result)(result)
    facts = dict(report.facts)
    pvalue = facts.pop("p-value")
    del facts["Statistic"]
    low, high = result.log_interval
    facts["Estimate"] = f"{result.quantity} = {_from_log(result.log_estimate)}"
    facts[f"{100 * result.confidence:.10g}% interval"] = f"{_from_log(low)} to {_from_log(high)}"
    facts["In logs"] = f"{result.log_estimate:.6g}, from {low:.6g} to {high:.6g}"
    if math.isnan(result.pvalue):
        del facts["Null hypothesis"]
    else:
        facts["p-value"] = f"{pvalue}, alternative: {result.alternative}"
    return replace(report, facts=list(facts.items()))


def _from_log(log: float) -> str:
    """A number that may lie beyond the range of doubles on either side."""
    if log < 700:
        return probability_text(log)
    if log == math.inf:
        return "inf"
    decades = math.ceil(log / math.log(10)) - 300
    mantissa, _, exponent = probability_text(log - decades * math.log(10)).partition("e")
    return f"{mantissa}e+{int(exponent) + decades}"
