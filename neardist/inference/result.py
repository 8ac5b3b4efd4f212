"""What every test returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from neardist._text import aligned, counted, listing, probability_text
from neardist._types import Values
from neardist.data.samples import Samples


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of a test. It is immutable, and prints as a short report.

    Attributes:
        name: The name of the test.
        hypothesis: The null hypothesis in words.
        statistic: The test statistic; an array for a stack of data sets.
        df: Degrees of freedom of its chi-square limit, if it has one.
        pvalue: The p-value. It underflows to 0 below about 1e-308.
        log_pvalue: Its natural logarithm, which does not underflow.
        method: How the p-value was found.
        nobs: Number of observations used; a tuple for groups.
        columns: Names of the variables, if known.
        groups: Labels of the groups, if known.
        omitted: Number of incomplete rows dropped.
        standard_error: Monte Carlo standard error of a simulated p-value.
        notes: Whatever else a reader should know.
    """

    name: str
    hypothesis: str
    statistic: Values
    df: int | None
    pvalue: Values
    log_pvalue: Values
    method: str
    nobs: int | tuple[int, ...]
    columns: tuple[str, ...] | None = None
    groups: tuple[str, ...] | None = None
    omitted: int = 0
    standard_error: Values = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        """The result as plain lists, numbers and strings, ready for strict JSON."""
        return {key: plain(value) for key, value in self._fields().items()}

    def _fields(self) -> dict[str, Any]:
        """The content of `to_dict`. Subclasses add to it."""
        fields = {name: getattr(self, name) for name in Result.__dataclass_fields__}
        return fields | {"log10_pvalue": self.log_pvalue / math.log(10)}

    def _facts(self) -> list[tuple[str, str]]:
        """The labelled lines of the report. Subclasses add to them."""
        facts = [("Null hypothesis", self.hypothesis)]
        if self.columns:
            facts.append(("Columns", listing(self.columns, 30)))
        facts.append(("Rows", self._rows_used()))
        if np.ndim(self.statistic):
            return [*facts, ("Data sets", f"{self.statistic.size:,} ({self.method} p-values)")]
        freedom = "" if self.df is None else f" (df = {self.df})"
        error = "" if self.standard_error is None else f", standard error {self.standard_error:.2g}"
        return [
            *facts,
            ("Statistic", f"{self._symbol()}{self.statistic:.6g}{freedom}"),
            ("p-value", f"p = {probability_text(self.log_pvalue)} ({self.method}{error})"),
        ]

    def _symbol(self) -> str:
        """What the report puts before the statistic, such as ``"M = "``."""
        return ""

    def _table(self) -> list[tuple[str, ...]]:
        """Rows, the heading first, of a table under the report. Subclasses may give one."""
        return []

    def _rows_used(self) -> str:
        if isinstance(self.nobs, int):
            used = f"{self.nobs:,}"
        else:
            sizes = [f"{size:,}" for size in self.nobs]
            if self.groups:
                sizes = [f"{label}: {size}" for label, size in zip(self.groups, sizes, strict=True)]
            used = f"{sum(self.nobs):,} in {counted(len(sizes), 'group')} ({listing(sizes)})"
        dropped = f"; {counted(self.omitted, 'incomplete row')} dropped" if self.omitted else ""
        return used + dropped

    def __repr__(self) -> str:
        lines = aligned(self._facts())
        if table := self._table():
            lines += ["", *aligned(table)]
        lines += [note if note.startswith("Warning") else f"Note: {note}" for note in self.notes]
        return "\n".join([self.name, *(f"  {line}".rstrip() for line in lines)])


def provenance(samples: Samples[Any]) -> dict[str, Any]:
    """The fields of a `Result` that describe its data."""
    sizes = samples.sizes
    return {
        "nobs": sizes if len(sizes) > 1 else sizes[0],
        "columns": samples.columns,
        "groups": samples.labels,
        "omitted": samples.omitted,
        "notes": samples.notes,
    }


def plain(value: Any) -> Any:
    """Turn arrays and tuples into lists, and what JSON has no number for into None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Result):
        return value.to_dict()
    return None if isinstance(value, float) and not math.isfinite(value) else value
