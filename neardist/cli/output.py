"""Reports as text, JSON, CSV or LaTeX, and pictures as files. Users' words stay words in each."""

import csv
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neardist import plots
from neardist._checks import optional_module
from neardist._text import probability_text
from neardist.cli.options import Illustrated, Output
from neardist.errors import InputError
from neardist.inference.lrt import LRTResult
from neardist.inference.result import Result, plain

Rows = Sequence[Sequence[object]]

_FIGURES = (
    "statistic",
    "df",
    "pvalue",
    "standard_error",
    "ratio",
    "t2",
    "f",
    "greenhouse_geisser",
    "huynh_feldt",
    "singular",
)
_NUMBER = re.compile(r"-?[0-9.]+(e[-+]?[0-9]+)?")
_LATEX = {mark: "\\" + mark for mark in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the end of a row these three would be read as its options
    "]": "{]}",
    "*": "{*}",
}


def emit(output: Output, text: str, content: Any, rows: Rows) -> None:
    """Print one of: the text, the content as JSON, or the rows, heading first, as a table."""
    if output.format == "json":
        print(json.dumps(plain(content), indent=2, allow_nan=False))
    elif output.format == "csv":
        csv.writer(sys.stdout, lineterminator="\n").writerows([map(_csv_cell, row) for row in rows])
    elif output.format == "latex":
        heading, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in rows)
        columns = "l" + "r" * (len(rows[0]) - 1)
        rule = r"\hline"
        print(
            rf"\begin{{tabular}}{{{columns}}}",
            rule,
            heading,
            rule,
            *body,
            rule,
            r"\end{tabular}",
            sep="\n",
        )
    else:
        print(printable(text))


def emit_result(output: Output, result: Result | Mapping[str, Result]) -> None:
    """A test's report. As a table it has a row for the test, and one for each step or group."""
    results = [result] if isinstance(result, Result) else list(result.values())
    records = [
        record
        for whole in results
        if output.format in ("csv", "latex")
        for record in _records(whole, 4 if output.format == "latex" else 12)
    ]
    heading = list(dict.fromkeys(key for record in records for key in record))
    rows: Rows = [heading, *([record.get(key) for key in heading] for record in records)]
    emit(output, repr(result), result if isinstance(result, Result) else dict(result), rows)
    if output.format in ("csv", "latex"):  # a table has no place for what a reader must know
        dropped = [f"{results[0].omitted} incomplete rows were dropped."] * bool(results[0].omitted)
        for note in (*dropped, *results[0].notes):
            print(printable(note), file=sys.stderr)


def _records(result: Result, digits: int) -> Iterator[dict[str, object]]:
    fields = result.to_dict()
    record = {"test": result.name} | _figures(fields, digits)
    if fields.get("textbook"):
        record["textbook_pvalue"] = _figures(fields["textbook"], digits)["pvalue"]
    for key in ("method", "nobs", "columns", "groups"):
        if fields[key] is not None:
            record[key] = "; ".join(map(str, np.atleast_1d(fields[key])))
    yield record
    for step in fields.get("steps", ()) if result._table() else ():
        yield {"test": f"step: {step['name']}"} | _figures(step, digits)
    for index, values in enumerate(
        zip(fields.get("statistics", ()), fields.get("pvalues", ()), strict=True)
    ):
        label = result.groups[index] if result.groups else index
        yield {
            "test": f"group: {label}",
            "statistic": f"{values[0]:.{digits}g}",
            "pvalue": f"{values[1]:.{digits}g}",
        }


def _figures(fields: dict[str, Any], digits: int) -> dict[str, object]:
    figures: dict[str, object] = {
        key: f"{fields[key]:.{digits + 2}g}" for key in _FIGURES if fields.get(key) is not None
    }
    log10 = fields["log10_pvalue"]
    return figures | {
        "pvalue": probability_text(-math.inf if log10 is None else log10 * math.log(10), digits)
    }


def report_lrt(output: Illustrated, result: Any) -> None:
    def draw(density: Any, *matrices: Any) -> None:
        if not isinstance(result, LRTResult):
            raise InputError("--plot draws one test, and there are several terms here.")
        plots.null_density(result, ax=density).set_title(result.name, parse_math=False)
        plots.covariance_fit(result, axes=matrices)

    save_picture(output.plot, (5.5, 3.5, 3.5), draw)
    emit_result(output, result)


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _csv_cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    text = "" if value is None else printable(str(value))
    return (
        "'" + text
        if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
        else text
    )


def _latex_cell(value: object) -> str:
    text = "--" if value is None else printable(str(value))
    if _NUMBER.fullmatch(text) and "e" in text:
        mantissa, exponent = text.split("e")
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
    return "".join(_LATEX.get(mark, mark) for mark in text)


def save_picture(path: Path | None, widths: Sequence[float], draw: Callable[..., object]) -> None:
    """Call ``draw`` with a row of axes of these widths in inches, and save the figure."""
    if path is None:
        return
    figure = optional_module("matplotlib.figure", "plot").Figure(
        (sum(widths), 4.2), layout="constrained"
    )
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(
            f"--plot {str(path)!r} must end in a picture format, such as .png or .pdf."
        )
    draw(*figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror}.") from None
