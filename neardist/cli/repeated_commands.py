"""The commands for repeated measures."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

import neardist as nd
from neardist._text import aligned
from neardist.cli.language import parse_numbers, parse_range
from neardist.cli.options import (
    Illustrated,
    Likelihood,
    Output,
    option,
)
from neardist.cli.output import emit, report_lrt
from neardist.cli.source import Source, split_names
from neardist.data.samples import Samples
from neardist.errors import InputError
from neardist.inference.result import provenance

Contrasts = Annotated[str | None, option("ROWS", "The contrasts to test, as '1,-1,0;1,1,-2'.")]


def _design(source: Source, contrasts: str | None) -> tuple[Samples[Any], dict[str, Any]]:
    """Wide data, and the keywords that describe them to `mauchly`."""
    matrix = None if contrasts is None else np.atleast_2d(parse_numbers("--contrasts", contrasts))
    if matrix is not None and matrix.shape[0] == matrix.shape[1]:
        matrix = np.vstack([matrix, 0 * matrix[0]])  # so that its shape says: by rows
    if source.subject or source.value:
        samples, factors = source.widened(order_matters=matrix is not None)
    else:
        pairs = [text.partition("=") for text in split_names(source.within, ())]
        if not all(size for _, _, size in pairs):
            raise InputError(
                "--within needs --subject and --value for long data, or sizes such as hour=5 for "
                "wide data."
            )
        factors = {name: parse_range("--within", size)[0] for name, _, size in pairs}
        samples = replace(source, within=None).summaries()
    return samples, {"within": factors or None, "contrasts": matrix}


def mauchly(
    source: Source, how: Likelihood, output: Illustrated, contrasts: Contrasts = None
) -> None:
    """Are repeated measures spherical? With the epsilons.

    The data are wide, with a column per level, or long, with --subject, --within and --value.
    For wide data with several factors, --within gives their sizes; the last varies fastest.

    \b
    Example: neardist mauchly frets.csv --within son=2,measure=2
    """
    samples, keywords = _design(source, contrasts)
    report_lrt(output, nd.mauchly(samples, **keywords, **how.keywords()))


def epsilons(source: Source, output: Output, contrasts: Contrasts = None) -> None:
    """The sphericity corrections alone, for any number of subjects.

    \b
    Example: neardist epsilons frets.csv
    """
    samples, keywords = _design(source, contrasts)
    found = nd.epsilons(samples, **keywords)
    terms = {"within": found} if isinstance(found, tuple) else found
    rows = [["term", "Greenhouse-Geisser", "Huynh-Feldt", "lower bound"]]
    rows += [[term, *(f"{value:.6f}" for value in values)] for term, values in terms.items()]
    facts = provenance(samples)
    dropped = [f"{samples.omitted} incomplete subjects were dropped."] * bool(samples.omitted)
    text = "\n".join(aligned(rows) + [f"Note: {note}" for note in (*dropped, *samples.notes)])
    emit(output, text, {"terms": dict(terms), **facts}, rows)


COMMANDS = (mauchly, epsilons)
