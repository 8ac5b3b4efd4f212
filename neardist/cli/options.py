"""Groups of options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from neardist._checks import one_of
from neardist.data.datasets import DATASETS, dataset_path
from neardist.data.files.dialect import Dialect
from neardist.data.files.grid import Grid
from neardist.data.files.matrix import read_matrix
from neardist.data.files.selection import Selection
from neardist.data.files.source import opened
from neardist.data.files.table import TableReader, find_column
from neardist.data.samples import Samples, summarize
from neardist.errors import InputError


def option(metavar: str, help: str, *names: str) -> Any:
    """An option with a value. Its default is shown only if the help says it."""
    return Option(*names, metavar=metavar, help=help, show_default=False)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options of their own."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    flat = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in (
            *(p for p in own if p.name not in groups),
            *(p for group in groups.values() for p in inspect.signature(group).parameters.values()),
        )
    ]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


@dataclass
class Source:
    """A file, and which of its rows and columns to use."""

    file: Annotated[
        str,
        Argument(
            metavar="FILE", help="A text table, workbook, SPSS or Stata file; - for standard input."
        ),
    ]
    columns: Annotated[
        list[str] | None, option("A,B", "The variables, in order. Default: the numeric columns.")
    ] = None
    by: Annotated[list[str] | None, option("COLUMN", "The grouping column, or several.")] = None
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Use only these rows. May be repeated.")
    ] = None
    nobs: Annotated[
        int | None, option("N", "FILE is the covariance or correlation matrix of N rows.")
    ] = None
    sheet: Annotated[str | None, option("NAME", "A workbook's sheet, by name or number.")] = None
    encoding: Annotated[str | None, option("NAME", "The text's encoding, such as cp1250.")] = None
    delimiter: Annotated[str | None, option("CHAR", "What separates cells; or tab, or space.")] = (
        None
    )
    decimal: Annotated[str | None, option("CHAR", "The decimal mark: . or ,")] = None
    header: Annotated[
        bool | None,
        Option(
            "--header/--no-header", help="Whether the table starts with names.", show_default=False
        ),
    ] = None
    na: Annotated[
        list[str] | None, option("TEXT", "A code for a missing value. May be repeated.")
    ] = None

    def summaries(self) -> Samples[Any]:
        """One summary per group."""
        if self.nobs is None:
            with self.selection() as selection:
                return selection.summaries()
        if self.by or self.where:
            raise InputError(
                "With --nobs the file is one matrix, so it has no rows for --by or --where."
            )
        with self._grid() as (grid, dialect, notes):
            summary = read_matrix(grid, dialect, self.nobs)
        known = summary.columns or ()
        names = [find_column(known, name) for name in split_names(self.columns, known)]
        return replace(summarize(summary, None, names or None), notes=tuple(notes))

    def rows(self) -> Samples[Any]:
        """The complete rows of each group."""
        with self.selection() as selection:
            return selection.rows()

    @contextmanager
    def selection(self, labels: Sequence[str] = ()) -> Iterator[Selection]:
        """The open file; `labels` are further columns to keep as text."""
        if self.nobs is not None:
            raise InputError(
                "This needs the rows themselves, so it cannot take a matrix and --nobs."
            )
        with self._grid() as (grid, dialect, notes):
            reader = TableReader(grid, dialect, notes)
            columns, by, labels = (
                split_names(given, reader.names) for given in (self.columns, self.by, labels)
            )
            where = [_condition(text, reader.names) for text in self.where or ()]
            yield Selection(reader, columns, by, where, labels)

    @contextmanager
    def _grid(self) -> Iterator[tuple[Grid, Dialect, list[str]]]:
        dialect = Dialect(
            self.sheet,
            self.encoding,
            self.delimiter,
            self.decimal,
            self.header,
            tuple(self.na or ()),
        )
        path, notes = Path(self.file), []
        if self.file in [f"{name}.csv" for name in DATASETS] and not path.exists():
            notes.append(
                f"There is no {self.file} here, so the copy that comes with neardist was used."
            )
            path = dataset_path(path.stem)
        variables = {name.casefold() for name in split_names(self.columns, ())}
        with opened(
            self.file if self.file == "-" else path,
            dialect,
            notes,
            lambda name: name.casefold() in variables,
        ) as grid:
            yield grid, dialect, notes


@dataclass
class Simulation:
    """How to simulate."""

    replicates: Annotated[int | None, option("N", "How many samples to simulate.")] = None
    seed: Annotated[int | None, option("N", "Makes a simulation repeatable.")] = None
    workers: Annotated[int, option("N", "Threads that simulate; -1 for all processors.")] = 1

    def keywords(self) -> dict[str, Any]:
        counts = {} if self.replicates is None else {"replicates": self.replicates}
        return {"rng": self.seed, "workers": self.workers, **counts}


Modified = Annotated[
    bool,
    Option(
        "--modified/--unmodified",
        help="Bartlett's unbiased form (the default), or the plain likelihood ratio.",
        show_default=False,
    ),
]


@dataclass
class Likelihood(Simulation):
    """How a likelihood ratio test finds its p-value."""

    method: Annotated[
        str, option("M", "exact (the default), near-exact, monte-carlo, chi2, bartlett, box or f.")
    ] = "exact"
    modified: Modified = True

    def keywords(self) -> dict[str, Any]:
        return super().keywords() | {"method": self.method, "modified": self.modified}


@dataclass
class Output:
    """The form of the report."""

    json: Annotated[bool, Option("--json", help="The same as --format json.")] = False
    format: Annotated[str, option("F", "text (the default), json, csv or latex.")] = "text"

    def __post_init__(self) -> None:
        one_of("--format", self.format, ("text", "json", "csv", "latex"))
        if self.json and self.format not in ("text", "json"):
            raise InputError(f"--json and --format {self.format} contradict each other.")
        self.format = "json" if self.json else self.format


@dataclass
class Illustrated(Output):
    """The form of the report, and a picture."""

    plot: Annotated[Path | None, option("FILE", "Also save a picture: .png, .pdf or .svg.")] = None


def split_names(given: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """Split at commas, but not at those within a known column's name."""
    folded, names = {name.casefold() for name in known}, []
    for text in given or ():
        parts = text.split(",")
        while parts:
            fits = (
                n
                for n in range(len(parts), 1, -1)
                if ",".join(parts[:n]).strip().casefold() in folded
            )
            count = next(fits, 1)
            names.append(",".join(parts[:count]).strip())
            parts = parts[count:]
    return names


def _condition(text: str, known: Sequence[str]) -> tuple[str, str]:
    """Split at the equals sign that follows a column's name; names and values may hold one too."""
    splits = [(text[:i].strip(), text[i + 1 :]) for i, mark in enumerate(text) if mark == "=" and i]
    if not splits:
        raise InputError(f"--where {text!r} must have the form COLUMN=VALUE.")
    folded = {name.casefold() for name in known}
    return next((pair for pair in splits if pair[0].casefold() in folded), splits[0])
