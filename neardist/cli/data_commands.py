"""The commands that test the data in a file."""

import math
import re
from dataclasses import replace
from typing import Annotated

import polars as pl
from typer import Option

import neardist as nd
from neardist import plots
from neardist._types import Array, Json
from neardist.data.intake import summarize
from neardist.data.pairs import halves
from neardist.data.samples import AnySamples
from neardist.errors import InputError
from neardist.inference.nonnormal.normality import check_normality
from neardist.reports.inspection import inspection_report
from .language import parse_hypothesis, parse_matrix, parse_numbers, parse_range
from .options import Illustrated, Likelihood, Output, Simulation, option
from .output import emit, report_lrt, save_picture
from .source import Source

Periods = Annotated[int | None, option("K", "Cut the rows into K consecutive periods.")]
_MATRIX = "as a file, or typed: '100,50;50,100'."


def sphericity(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Are the variables independent, with one variance?

    For the sphericity of repeated measures, use mauchly.

    \b
    Example: neardist sphericity frets.csv
    """
    report_lrt(
        output, nd.sphericity(source.summaries(how.needs_rows, alike=True), **how.keywords())
    )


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
    samples = source.summaries(how.needs_rows, scale_free=True)
    report_lrt(output, nd.independence(samples, counts, **how.keywords()))


def compound_symmetry(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Are all variances equal, and all covariances?

    \b
    Example: neardist compound-symmetry frets.csv --columns l1,l2
    """
    report_lrt(
        output, nd.compound_symmetry(source.summaries(how.needs_rows, alike=True), **how.keywords())
    )


def circularity(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Do covariances depend only on the distance around a ring?

    \b
    Example: neardist circularity frets.csv --columns l1,b1,b2,l2
    """
    report_lrt(
        output, nd.circularity(source.summaries(how.needs_rows, alike=True), **how.keywords())
    )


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
    samples = source.summaries(how.needs_rows)
    matrix = parse_matrix("--sigma0", sigma0, samples.columns)
    report_lrt(output, nd.covariance_equals(samples, matrix, **how.keywords()))


def box_m(source: Source, how: Likelihood, output: Illustrated, periods: Periods = None) -> None:
    """Do the groups have one covariance matrix?

    \b
    Example: neardist box-m iris.csv --by species
    """
    report_lrt(
        output,
        nd.box_m(_groups(source, periods, how.needs_rows), periods=periods, **how.keywords()),
    )


def manova(source: Source, how: Likelihood, output: Illustrated) -> None:
    """Do the groups have one mean?

    \b
    Example: neardist manova iris.csv --by species
    """
    report_lrt(output, nd.manova(_groups(source, None, how.needs_rows), **how.keywords()))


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
            help="Pair the rows of two groups, or two levels of long data; otherwise the first "
            "half of the columns with the second.",
        ),
    ] = False,
) -> None:
    """Is the mean a given one, or do two groups have one mean?

    \b
    Example: neardist hotelling frets.csv --paired
    """
    vector = None if mean is None else parse_numbers("--mean", mean)
    if paired:
        report_lrt(output, _paired(source, vector, how.keywords()))
    else:
        report_lrt(output, nd.hotelling(source.summaries(how.needs_rows), vector, **how.keywords()))


def _paired(source: Source, mean: Array | None, keywords: dict[str, Json]) -> nd.LRTResult:
    """Gaps stay in place until the rows are paired, so that a pair is dropped whole."""
    if source.by:
        if source.is_long:
            raise InputError("Long data are paired by --subject, so --paired takes no --by.")
        with source.selection() as selection:
            # A column that is no variable may tell which rows belong together.
            frame = selection.whole(spare=selection.spare).cells
        keywords |= {"groups": selection.by, "columns": selection.columns, "nan_policy": "omit"}
        result = nd.hotelling(frame, mean, paired=True, **keywords)
        notes = (note.replace("leave it out", "name it in --exclude") for note in result.notes)
        doubts = _pairing_variables(frame, selection.columns, selection.by)
        return replace(result, notes=(*selection.notes, *notes, *doubts))
    if source.is_long:
        samples, factors = source.widened(order_matters=mean is not None, is_pair=True)
        if (levels := math.prod(factors.values())) % 2:
            raise InputError(f"--paired needs two levels, not {levels}: pick them with --columns.")
    else:
        samples = source.rows()
    if samples.p % 2:
        raise InputError(f"--paired needs --by, or an even number of columns, not {samples.p}.")
    return nd.hotelling(halves(samples), mean, paired=True, **keywords)


def _pairing_variables(frame: pl.DataFrame, variables: list[str], by: list[str]) -> list[str]:
    """A variable whose distinct values are the same in both groups more likely names the pairs."""
    first, second = frame.partition_by(by)
    return [
        f"Warning: {name!r} holds the same values in both groups, and was used as a variable. If "
        f"it tells the pairs, give --subject {name} with --within and --value, and no --by."
        for name in variables
        if first[name].n_unique() == first.height > 3 and set(first[name]) == set(second[name])
    ]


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
    wider = None if alternative is None else parse_hypothesis(alternative)
    hypotheses = parse_hypothesis(null), wider
    steps = [parse_hypothesis(text) for text in chain] if chain else None
    words = re.findall("[a-z]+", " ".join([null, alternative or "", *(chain or ())]).lower())
    samples = source.summaries(
        how.needs_rows, scale_free=set(words) <= {"diagonal", "unstructured"}
    )
    report_lrt(output, nd.lrt(samples, *hypotheses, chain=steps, **how.keywords()))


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
    emit(output, nd.jennrich(data, kind=kind, method=method, periods=periods, **how.keywords()))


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
    emit(output, result)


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
    keywords: dict[str, Json] = {"method": method, **how.keywords()}
    emit(output, nd.dependent_covariances(source.rows(), k, statistic, scheme, **keywords))


def inspect(source: Source, output: Output) -> None:
    """How is a file read? Each column's role, range and gaps.

    It takes the options of the tests, and shows what they would use and leave out.

    \b
    Example: neardist inspect penguins.csv --by species
    """
    found = source.inspection()
    content = found._asdict() | {"columns": [vars(column) for column in found.columns]}
    emit(output, inspection_report(found), content)


def normality(
    source: Source,
    how: Simulation,
    output: Illustrated,
    pooled: Annotated[
        bool,
        Option(
            "--pooled/--separate", help="One covariance matrix (the default), or one per group."
        ),
    ] = True,
) -> None:
    """Are the residuals normal? Which rows are outliers?

    \b
    Example: neardist normality iris.csv --by species --seed 1
    """
    names = None
    if source.is_long:
        samples = source.summaries()
    else:
        with source.selection() as selection:
            frame, numbers, _ = selection.whole()
        samples = summarize(frame, selection.by or None, selection.columns, "omit")
        samples, names = replace(samples, notes=tuple(selection.notes)), numbers.to_list()
    found = check_normality(samples, pooled, how.settings(), names)
    save_picture(output.plot, (5.5,), lambda ax: plots.distance_qq(found, ax=ax))
    emit(output, found)


def _groups(source: Source, periods: int | None, whole: bool = False) -> AnySamples:
    if periods is None and not source.by:
        raise InputError(
            "This test compares groups, and there is only one group: name the grouping column "
            "with --by."
        )
    return source.summaries(whole) if periods is None else source.rows()


COMMANDS = (
    inspect, sphericity, independence, compound_symmetry, circularity, covariance_equals, box_m,
    manova, hotelling, lrt, jennrich, vector_variance, dependent_covariances, normality,
)  # fmt: skip
