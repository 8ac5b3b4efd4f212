"""The commands for repeated measures."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import polars as pl

import neardist as nd
from neardist._text import aligned
from neardist.cli.language import parse_numbers, parse_range
from neardist.cli.options import (
    Illustrated,
    Likelihood,
    Output,
    Source,
    option,
    split_names,
)
from neardist.cli.output import emit, report_lrt
from neardist.data.files.table import find_column
from neardist.data.repeated import repeated_measures
from neardist.data.samples import Samples
from neardist.errors import InputError
from neardist.inference.result import provenance


@dataclass
class Repeated:
    """The design of repeated measures."""

    subject: Annotated[str | None, option("COLUMN", "Long data: who was measured.")] = None
    within: Annotated[
        list[str] | None,
        option(
            "FACTOR",
            "Long data: the within factors' columns. Wide data: their sizes, the last varying "
            "fastest, as phase=3,hour=5.",
        ),
    ] = None
    value: Annotated[str | None, option("COLUMN", "Long data: the measurements.")] = None
    contrasts: Annotated[
        str | None, option("ROWS", "The contrasts to test, as '1,-1,0;1,1,-2'.")
    ] = None

    def read(self, source: Source) -> tuple[Samples[Any], dict[str, Any]]:
        """Wide summaries, and the keywords that describe them to `mauchly`."""
        contrasts = None if self.contrasts is None else parse_numbers("--contrasts", self.contrasts)
        if self.subject is None and self.value is None:
            pairs = [text.partition("=") for text in split_names(self.within, ())]
            if not all(size for _, _, size in pairs):
                raise InputError(
                    "--within needs --subject and --value for long data, or sizes such as hour=5 "
                    "for wide data."
                )
            factors = {name: parse_range("--within", size)[0] for name, _, size in pairs}
            return source.summaries(), {"within": factors or None, "contrasts": contrasts}
        if not (self.subject and self.within and self.value) or source.columns:
            raise InputError(
                "Long data need --subject, --within and --value, and take no --columns."
            )
        with replace(source, columns=[self.value]).selection(
            [self.subject, *self.within]
        ) as selection:
            frame = pl.concat(selection.frames())
        subject, within = (
            [find_column(frame.columns, name) for name in split_names(given, frame.columns)]
            for given in ([self.subject], self.within)
        )
        for name in within:  # levels that are numbers go in order of size
            if (numbers := frame[name].cast(pl.Int64, strict=False)).null_count() == 0:
                frame = frame.with_columns(numbers)
        samples, factors = repeated_measures(
            frame, subject, within, selection.columns[0], selection.by or None, None, "omit"
        )
        samples = replace(samples, notes=(*selection.notes, *samples.notes))
        return samples, {"within": factors if len(factors) > 1 else None, "contrasts": contrasts}


def mauchly(source: Source, design: Repeated, how: Likelihood, output: Illustrated) -> None:
    """Are repeated measures spherical? With the epsilons.

    The data are wide, with a column per level, or long, with --subject, --within and --value.

    \b
    Example: neardist mauchly frets.csv --within son=2,measure=2
    """
    samples, keywords = design.read(source)
    report_lrt(output, nd.mauchly(samples, **keywords, **how.keywords()))


def epsilons(source: Source, design: Repeated, output: Output) -> None:
    """The sphericity corrections alone, for any number of subjects.

    \b
    Example: neardist epsilons frets.csv
    """
    samples, keywords = design.read(source)
    found = nd.epsilons(samples, **keywords)
    terms = {"within": found} if isinstance(found, tuple) else found
    rows = [["term", "Greenhouse-Geisser", "Huynh-Feldt", "lower bound"]]
    rows += [[term, *(f"{value:.6f}" for value in values)] for term, values in terms.items()]
    facts = provenance(samples)
    dropped = [f"{samples.omitted} incomplete subjects were dropped."] * bool(samples.omitted)
    text = "\n".join(aligned(rows) + [f"Note: {note}" for note in (*dropped, *samples.notes)])
    emit(output, text, {"terms": dict(terms), **facts}, rows)


COMMANDS = (mauchly, epsilons)
