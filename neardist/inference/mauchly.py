"""Sphericity of within-subject contrasts, and the corrections for its absence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar, Unpack

import numpy as np

from neardist._checks import one_of, unwrapped
from neardist._types import Array, Values
from neardist.data.repeated import repeated_measures
from neardist.data.samples import Samples
from neardist.data.summary import Summary
from neardist.errors import InputError
from neardist.hypotheses.classical import Spherical, Unstructured
from neardist.hypotheses.comparison import Comparison
from neardist.hypotheses.model import Model
from neardist.inference.contrasts import (
    Epsilons,
    contrasts_of,
    epsilons_of,
    require_independent,
    term_bases,
)
from neardist.inference.lrt import METHODS, LRTResult, lrt
from neardist.inference.named import Options, take_selection
from neardist.inference.result import plain, provenance

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MauchlyResult(LRTResult):
    """The `LRTResult` of `mauchly`, whose `ratio` is W, with the `Epsilons` as attributes."""

    @cached_property
    def _epsilons(self) -> Epsilons:
        return epsilons_of(self._samples) if self.df else Epsilons(1.0, 1.0, 1.0)

    @property
    def greenhouse_geisser(self) -> Values:
        """Greenhouse and Geisser's epsilon."""
        return self._epsilons.greenhouse_geisser

    @property
    def huynh_feldt(self) -> Values:
        """Huynh and Feldt's epsilon, with Lecoutre's correction."""
        return self._epsilons.huynh_feldt

    @property
    def lower_bound(self) -> float:
        """The least value that an epsilon can take."""
        return self._epsilons.lower_bound

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | self._epsilons._asdict()

    def _facts(self) -> list[tuple[str, str]]:
        if np.ndim(self.statistic):
            return super()._facts()
        text = (
            f"Greenhouse-Geisser {self.greenhouse_geisser:.4f}, Huynh-Feldt {self.huynh_feldt:.4f}"
        )
        return [*super()._facts(), ("Epsilon", text)]

    def _table(self) -> list[tuple[str, ...]]:
        return []  # the steps depend on the choice of contrasts, which is arbitrary


class ByTerm(Mapping[str, T], Generic[T]):
    """One result for each within-subject term, such as ``"phase"`` and ``"phase:hour"``."""

    def __init__(self, results: dict[str, T]) -> None:
        self._results = results

    def __getitem__(self, term: str) -> T:
        return self._results[term]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain lists, numbers and strings."""
        return {term: plain(result) for term, result in self.items()}

    def __repr__(self) -> str:
        return "\n\n".join(
            repr(result) if isinstance(result, LRTResult) else f"{term}: {result!r}"
            for term, result in self.items()
        )


def mauchly(
    data: Any,
    *,
    subject: Any = None,
    within: Any = None,
    value: Any = None,
    contrasts: Any = None,
    **options: Unpack[Options],
) -> Any:
    """Test that all differences between within-subject levels have one variance (Mauchly 1940).

    This is `sphericity` of orthonormal contrasts, which the univariate F tests of repeated measures
    assume. Subjects are independent and normal, with one covariance matrix in all ``groups``.

    Args:
        data: Wide, with a row per subject and a column per level; or a long data frame.
        subject: For long data, the column or columns that identify a subject.
        within: For long data, the column or columns of the within factors. For wide data with
            several factors, their numbers of levels, ``{"phase": 3, "hour": 5}``: the last varies
            fastest along the columns.
        value: For long data, the column of measurements. An absent row is a gap like a NaN.
        contrasts: A matrix with a row per level, or its transpose. Only its span matters. A square
            one is read the way in which it sums to zero. By default, all contrasts of each term.
        **options: The keywords of `lrt`. For long data, ``columns`` picks and orders the levels.

    Returns:
        A `MauchlyResult`; for several within factors, a mapping from each term to its own.

    Examples:
        >>> import neardist as nd
        >>> result = mauchly(nd.load_dataset("frets"))
        >>> round(result.ratio, 4), round(result.pvalue, 4), round(result.greenhouse_geisser, 4)
        (0.7932, 0.3849, 0.8862)
    """
    samples, factors = repeated_measures(
        data, subject, within, value, *take_selection(options), order_matters=contrasts is not None
    )
    terms = term_bases(factors, contrasts)
    results = {
        term: _test(samples, basis, f" for {term}" * (len(terms) > 1), options)
        for term, basis in terms.items()
    }
    return _one_or_all(results)


def epsilons(
    data: Any,
    *,
    subject: Any = None,
    within: Any = None,
    value: Any = None,
    contrasts: Any = None,
    groups: Any = None,
    columns: Any = None,
    nan_policy: str = "raise",
) -> Any:
    """The `Epsilons` alone, which exist even where subjects are too few for `mauchly`.

    The arguments are those of `mauchly`; several within factors give a mapping by term.

    Examples:
        >>> round(epsilons([[1, 2, 4, 3], [2, 2, 1, 7], [3, 5, 4, 4]]).greenhouse_geisser, 4)
        0.4378
    """
    samples, factors = repeated_measures(
        data,
        subject,
        within,
        value,
        groups,
        columns,
        nan_policy,
        order_matters=contrasts is not None,
    )
    terms = term_bases(factors, contrasts)
    return _one_or_all(
        {term: epsilons_of(contrasts_of(samples, basis)) for term, basis in terms.items()}
    )


def _one_or_all(results: dict[str, T]) -> T | ByTerm[T]:
    return ByTerm(results) if len(results) > 1 else next(iter(results.values()))


def _test(samples: Samples[Summary], basis: Array, suffix: str, options: Options) -> MauchlyResult:
    contrasts = contrasts_of(samples, basis)
    k, least = contrasts.p, contrasts.p + len(samples.groups)
    if sum(samples.sizes) < least:
        raise InputError(
            f"Too few observations: Mauchly's test{suffix} needs at least {least} subjects, and "
            f"there are {sum(samples.sizes)}. The epsilons do not: see neardist.epsilons. "
            f"{samples.doubts}".rstrip()
        )
    if k == 1:
        result = _trivial(contrasts, options)
    else:
        try:
            result = lrt(contrasts, Spherical(k), Unstructured(k), **options)
        except InputError:
            require_independent(samples, contrasts, basis)  # a better message, if that is the cause
            raise
    content: dict[str, Any] = vars(result) | {
        "name": f"Mauchly's test{suffix}",
        "hypothesis": "the within-subject contrasts are spherical (equal variances, no "
        "correlation)",
        "columns": samples.columns,
        "_symbols": ("-2 log LR", "W"),
        "_textbook": "box",
    }
    return MauchlyResult(**content)


def _trivial(contrasts: Samples[Summary], options: Options) -> LRTResult:
    shape, model = contrasts.groups[0]._root.shape[:-2], Model(Unstructured(1))
    source = provenance(contrasts)
    source["notes"] += ("With two levels there is one contrast, and sphericity always holds.",)
    weights = (
        model._residual_df(contrasts.sizes) if options.get("modified", True) else contrasts.sizes
    )
    return LRTResult(
        name="",
        hypothesis="",
        statistic=unwrapped(np.zeros(shape)),
        df=0,
        pvalue=unwrapped(np.ones(shape)),
        log_pvalue=unwrapped(np.zeros(shape)),
        method=one_of("method", options.get("method", "exact"), METHODS),
        ratio=unwrapped(np.ones(shape)),
        null_distribution=None,
        _comparison=Comparison(model, model, contrasts.sizes, weights, "real"),
        _samples=contrasts,
        _chain=[],
        **source,
    )
