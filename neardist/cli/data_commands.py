"""The commands that test the data in a file."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import polars as pl
from typer import Option

import neardist as nd
from neardist import plots
from neardist._text import aligned
from neardist.cli.language import parse_hypothesis, parse_matrix, parse_numbers, parse_range
from neardist.cli.options import (
    Illustrated,
    Likelihood,
    Output,
    Simulation,
    Source,
    option,
    split_names,
)
from neardist.cli.output import emit, emit_result, save_picture
from neardist.data.files.table import find_column
from neardist.data.repeated import repeated_measures
from neardist.data.samples import Samples
from neardist.errors import InputError
from neardist.inference.result import provenance

Periods = Annotated[int | None, option("K", "Cut the rows into K consecutive periods.")]
_MATRIX = "as a file, or typed: '100,50;50,100'."


def _report(output: Illustrated, result: Any) -> None:
    def draw(density: Any, *matrices: Any) -> None:
        if not isinstance(result, nd.LRTResult):
            raise InputError("--plot draws one test, and there are several terms here.")
        plots.null_density(result, ax=density).set_title(result.name, parse_math=False)
        plots.covariance_fit(result, axes=matrices)

    save_picture(output.plot, (5.5, 3.5, 3.5), draw)
    emit_result(output, result)


def sphericity(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Are the variables independent, with one variance?

    For the sphericity of repeated measures, use mauchly.

    \b
    Example: neardist sphericity frets.csv
    """
    _report(output, nd.sphericity(source.summaries(), **how.keywords()))


def independence(
    source: Source,
    how: Likelihood,
    output: Illustrated,
    sizes: Annotated[
        str | None, option("2,3", "Test sets of so many consecutive variables.")
    ] = None,
) -> None:
    """Are the variables, or sets of them, independent?

    \b
    Example: neardist independence frets.csv --sizes 2,2
    """
    counts = None if sizes is None else parse_range("--sizes", sizes)
    _report(output, nd.independence(source.summaries(), counts, **how.keywords()))


def compound_symmetry(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Are all variances equal, and all covariances?

    \b
    Example: neardist compound-symmetry frets.csv --columns l1,l2
    """
    _report(output, nd.compound_symmetry(source.summaries(), **how.keywords()))


def circularity(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Do covariances depend only on the distance around a ring?

    \b
    Example: neardist circularity frets.csv --columns l1,b1,b2,l2
    """
    _report(output, nd.circularity(source.summaries(), **how.keywords()))


def covariance_equals(
    source: Source,
    how: Likelihood,
    output: Illustrated,
    sigma0: Annotated[str, option("MATRIX", f"The covariance matrix, {_MATRIX}")],
) -> None:
    """Is the covariance matrix a given one?

    \b
    Example: neardist covariance-equals frets.csv --columns l1,l2 --sigma0 '100,50;50,100'
    """
    samples = source.summaries()
    matrix = parse_matrix("--sigma0", sigma0, samples.columns)
    _report(output, nd.covariance_equals(samples, matrix, **how.keywords()))


def box_m(source: Source, how: Likelihood, output: Illustrated, periods: Periods = None) -> None:
    """Do the groups have one covariance matrix?

    \b
    Example: neardist box-m iris.csv --by species
    """
    _report(output, nd.box_m(_groups(source, periods), periods=periods, **how.keywords()))


def manova(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Do the groups have one mean?

    \b
    Example: neardist manova iris.csv --by species
    """
    _report(output, nd.manova(_groups(source, None), **how.keywords()))


def hotelling(
    source: Source,
    how: Likelihood,
    output: Illustrated,
    mean: Annotated[
        str | None, option("1,2", "The mean, or difference of means. Default: zero.")
    ] = None,
    paired: Annotated[
        bool,
        Option(
            "--paired",
            help="Pair the rows of two groups in order; without --by, the first half of the columns with the second.",
        ),
    ] = False,
) -> None:
    """Is the mean a given one, or do two groups have one mean?

    \b
    Example: neardist hotelling frets.csv --paired
    """
    vector = None if mean is None else parse_numbers("--mean", mean)
    if not paired:
        _report(output, nd.hotelling(source.summaries(), vector, **how.keywords()))
        return
    with source.selection() as selection:
        frame, names = pl.concat(selection.frames()), selection.columns
    data: Any = frame.select(*map(pl.nth, range(len(names)))).to_numpy()
    labels = frame[selection.by] if selection.by else None
    if labels is None:
        if (half := len(names) // 2) * 2 != len(names):
            raise InputError(
                f"--paired needs --by, or an even number of columns, not {len(names)}."
            )
        data = [data[:, :half], data[:, half:]]
        names = [f"{a} - {b}" for a, b in zip(names[:half], names[half:], strict=True)]
    result = nd.hotelling(
        data, vector, paired=True, groups=labels, nan_policy="omit", **how.keywords()
    )
    _report(output, replace(result, columns=tuple(names), notes=(*selection.notes, *result.notes)))


def lrt(
    source: Source,
    how: Likelihood,
    output: Illustrated,
    null: Annotated[str, option("H", "The null hypothesis, in the language above.")],
    alternative: Annotated[
        str | None, option("H", "A wider hypothesis. Default: no restriction.")
    ] = None,
    chain: Annotated[list[str] | None, option("H", "Split the test here. May be repeated.")] = None,
) -> None:
    """Test any hypothesis within a wider one.

    \b
    Structures: unstructured(P), diagonal(P), spherical(P), compound-symmetric(P), circular(P),
      specified(MATRIX), proportional(MATRIX), block-pattern(OUTER, INNER),
      pattern([[a, b], [b, a]]), invariant([[1, 0, 2]]), closure(STRUCTURE)
    Independent blocks: A + B, and 3 * A
    Groups and means: model(STRUCTURE, pooled=false, mean=equal), or mean=[0, 0]

    \b
    Example: neardist lrt frets.csv --null 'unstructured(2) + spherical(2)'
    """
    hypotheses = (
        parse_hypothesis(null),
        None if alternative is None else parse_hypothesis(alternative),
    )
    steps = [parse_hypothesis(text) for text in chain] if chain else None
    _report(output, nd.lrt(source.summaries(), *hypotheses, chain=steps, **how.keywords()))


@dataclass
class Repeated:
    """The design of repeated measures."""

    subject: Annotated[str | None, option("COLUMN", "Long data: who was measured.")] = None
    within: Annotated[
        list[str] | None,
        option(
            "FACTOR",
            "Long data: the within factors' columns. Wide data: their sizes, the last varying fastest, as phase=3,hour=5.",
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
                    "--within needs --subject and --value for long data, or sizes such as hour=5 for wide data."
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
    _report(output, nd.mauchly(samples, **keywords, **how.keywords()))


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


def jennrich(
    source: Source,
    how: Simulation,
    output: Output,
    kind: Annotated[str, option("KIND", "covariance (the default) or correlation.")] = "covariance",
    method: Annotated[str, option("M", "chi2 (the default), monte-carlo or published.")] = "chi2",
    periods: Periods = None,
) -> None:
    """Do the groups have one covariance or correlation matrix?

    \b
    Example: neardist jennrich iris.csv --by species --kind correlation
    """
    data = _groups(source, periods)
    emit_result(
        output, nd.jennrich(data, kind=kind, method=method, periods=periods, **how.keywords())
    )


def vector_variance(
    source: Source,
    how: Simulation,
    output: Illustrated,
    sigma0: Annotated[
        str | None, option("MATRIX", f"The reference, {_MATRIX} Default: pooled.")
    ] = None,
    method: Annotated[
        str, option("M", "auto (the default), permutation, monte-carlo or normal.")
    ] = "auto",
    periods: Periods = None,
) -> None:
    """Is the covariance stable? Also for more variables than rows.

    \b
    Example: neardist vector-variance iris.csv --by species --seed 1
    """
    needs_rows = periods is not None or (sigma0 is None and method in ("auto", "permutation"))
    data = source.rows() if needs_rows else source.summaries()
    matrix = None if sigma0 is None else parse_matrix("--sigma0", sigma0, data.columns)
    result = nd.vector_variance(data, matrix, method=method, periods=periods, **how.keywords())
    save_picture(output.plot, (7,), lambda ax: plots.stability_chart(result, ax=ax))
    emit_result(output, result)


def dependent_covariances(
    source: Source,
    how: Simulation,
    output: Output,
    k: Annotated[
        int, option("K", "The columns form K consecutive sets of the same variables.", "--k")
    ],
    statistic: Annotated[str, option("S", "determinant (the default) or trace.")] = "determinant",
    scheme: Annotated[str, option("S", "rows (the default), or the paper's: pooled.")] = "rows",
    method: Annotated[str, option("M", "auto (the default), parametric or bootstrap.")] = "auto",
) -> None:
    """Do sets measured on the same units have one covariance?

    \b
    Example: neardist dependent-covariances frets.csv --k 2 --seed 1
    """
    emit_result(
        output,
        nd.dependent_covariances(
            source.rows(), k, statistic, scheme, method=method, **how.keywords()
        ),
    )


def _groups(source: Source, periods: int | None) -> Samples[Any]:
    if periods is None and not source.by:
        raise InputError(
            "This test compares groups, and there is only one group: name the grouping column with --by."
        )
    return source.summaries() if periods is None else source.rows()


COMMANDS = (
    sphericity,
    mauchly,
    epsilons,
    independence,
    compound_symmetry,
    circularity,
    covariance_equals,
    box_m,
    manova,
    hotelling,
    lrt,
    jennrich,
    vector_variance,
    dependent_covariances,
)
