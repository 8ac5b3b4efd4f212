"""The commands for graphs, and for choosing a covariance structure."""

from dataclasses import replace
from typing import Annotated

import neardist as nd
from neardist.errors import InputError
from neardist.files.names import find_columns
from .language import parse_hypothesis
from .options import Illustrated, Likelihood, Modified, Output, Simulation, option
from .output import emit, report_lrt
from .source import Source


def conditional_independence(
    source: Source,
    how: Likelihood,
    output: Illustrated,
    a: Annotated[list[str], option("A,B", "The first variable, or several.", "--a")],
    b: Annotated[list[str], option("A,B", "The second variable, or several.", "--b")],
    given: Annotated[
        list[str] | None, option("A,B", "What to condition on. Default: all other variables.")
    ] = None,
) -> None:
    """Are two sets of variables independent, given others?

    \b
    Example: neardist conditional-independence frets.csv --a b1 --b l2 --given l1,b2
    """
    if given is not None:
        if source.columns:
            raise InputError("--a, --b and --given choose the variables: leave out --columns.")
        source = replace(source, columns=[*a, *b, *filter(None, given)])
    samples = source.summaries(scale_free=True)
    first, second = (find_columns(samples.columns or (), names) for names in (a, b))
    report_lrt(output, nd.conditional_independence(samples, first, second, **how.keywords()))


def compare_structures(
    source: Source,
    how: Simulation,
    output: Output,
    candidate: Annotated[
        list[str] | None,
        option("H", "A structure, as for lrt. May be repeated. Default: the usual ones."),
    ] = None,
    modified: Modified = True,
) -> None:
    """Which covariance structure fits? AIC, BIC and p-values.

    \b
    Example: neardist compare-structures frets.csv --seed 1
    """
    structures = [parse_hypothesis(text) for text in candidate] if candidate else None
    samples = source.summaries(alike=structures is None)
    emit(output, nd.compare_structures(samples, structures, modified=modified, **how.keywords()))


COMMANDS = (conditional_independence, compare_structures)
