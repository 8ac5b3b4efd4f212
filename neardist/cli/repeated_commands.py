"""The commands for repeated measures."""

import math
from dataclasses import replace
from typing import Annotated

import neardist as nd
from neardist._types import Json
from neardist.data.samples import AnySamples
from neardist.errors import InputError
from neardist.files.names import split_names
from neardist.inference.result import provenance
from neardist.reports.tests import epsilon_table
from .language import parse_contrasts
from .options import Illustrated, Likelihood, Output, option
from .output import emit, report_lrt
from .ranges import parse_range
from .source import Source

Contrasts = Annotated[str | None, option("ROWS", "The contrasts to test, as '1,-1,0;1,1,-2'.")]


def parse_levels(within: list[str] | None) -> dict[str, int] | None:
    """The within factors of wide data, from ``phase=3,hour=5``."""
    pairs = [text.partition("=") for text in split_names(within, ())]
    if not all(size for _, _, size in pairs):
        raise InputError(
            "--within needs --subject and --value (or a formula) for long data, or sizes such "
            "as hour=5 for wide data."
        )
    return {name.strip(): parse_range("--within", size)[0] for name, _, size in pairs} or None


def _design(
    source: Source, contrasts: str | None, whole: bool = False
) -> tuple[AnySamples, dict[str, Json]]:
    """Wide data, and the keywords that describe them to `mauchly`."""
    matrix = None if contrasts is None else parse_contrasts(contrasts)
    samples: AnySamples
    if source.subject or source.value:
        samples, factors = source.widened(order_matters=matrix is not None)
        if samples.p != math.prod(factors.values()):
            raise InputError("Sphericity is a matter of one measure, and --value names several.")
    else:
        factors = parse_levels(source.within) or {}
        samples = replace(source, within=None).summaries(whole, alike=True)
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
    samples, keywords = _design(source, contrasts, how.needs_rows)
    report_lrt(output, nd.mauchly(samples, **keywords, **how.keywords()))


def epsilons(source: Source, output: Output, contrasts: Contrasts = None) -> None:
    """The sphericity corrections alone, for any number of subjects.

    \b
    Example: neardist epsilons frets.csv
    """
    samples, keywords = _design(source, contrasts)
    found = nd.epsilons(samples, **keywords)
    terms = {"within": found} if isinstance(found, tuple) else found
    if not isinstance(found, tuple):
        samples = replace(samples, notes=(*samples.notes, *found.notes))
    emit(output, epsilon_table(terms, samples), {"terms": dict(terms), **provenance(samples)})
