"""Sphericity of within-subject contrasts, and the corrections for its absence."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import combinations
from typing import Any, Generic, NamedTuple, TypeVar, Unpack

import numpy as np

from neardist._checks import finite_array, one_of, unwrapped
from neardist._linalg import column_lengths, gram
from neardist._text import listing
from neardist._types import Array, Values
from neardist.data.repeated import Factors, repeated_measures
from neardist.data.samples import Samples
from neardist.data.summary import Summary
from neardist.errors import InputError
from neardist.hypotheses.classical import Spherical, Unstructured
from neardist.hypotheses.comparison import Comparison
from neardist.hypotheses.model import Model
from neardist.inference.lrt import METHODS, LRTResult, lrt
from neardist.inference.named import Options, take_selection
from neardist.inference.result import plain, provenance

T = TypeVar("T")


class Epsilons(NamedTuple):
    """Factors for the degrees of freedom of a repeated-measures F test; 1 under sphericity.

    Attributes:
        greenhouse_geisser: ``tr(S)^2 / (k tr(S^2))``, for the covariance S of k contrasts.
        huynh_feldt: With Lecoutre's (1991) correction for groups, and at most 1.
        lower_bound: 1 / k.
    """

    greenhouse_geisser: Values
    huynh_feldt: Values
    lower_bound: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MauchlyResult(LRTResult):
    """The `LRTResult` of `mauchly`, whose `ratio` is W, with the `Epsilons` as attributes."""

    @cached_property
    def _epsilons(self) -> Epsilons:
        return _epsilons(self._samples) if self.df else Epsilons(1.0, 1.0, 1.0)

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
        contrasts: A matrix with a row per level, or its transpose. Only its span matters. By
            default, all contrasts of each term.
        **options: The keywords of `lrt`. For long data, ``columns`` picks and orders the levels.

    Returns:
        A `MauchlyResult`; for several within factors, a mapping from each term to its own.

    >>> import neardist as nd
    >>> result = mauchly(nd.load_dataset("frets"))
    >>> round(result.ratio, 4), round(result.pvalue, 4), round(result.greenhouse_geisser, 4)
    (0.7932, 0.3849, 0.8862)
    """
    samples, factors = repeated_measures(data, subject, within, value, *take_selection(options))
    terms = _terms(factors, contrasts)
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

    >>> round(epsilons([[1, 2, 4, 3], [2, 2, 1, 7], [3, 5, 4, 4]]).greenhouse_geisser, 4)
    0.4378
    """
    samples, factors = repeated_measures(data, subject, within, value, groups, columns, nan_policy)
    terms = _terms(factors, contrasts)
    return _one_or_all({term: _epsilons(_applied(samples, basis)) for term, basis in terms.items()})


def _one_or_all(results: dict[str, T]) -> T | ByTerm[T]:
    return ByTerm(results) if len(results) > 1 else next(iter(results.values()))


def _terms(factors: Factors, contrasts: Any) -> dict[str, Array]:
    """Orthonormal columns that span each term."""
    p = math.prod(factors.values())
    if contrasts is not None:
        return {"contrasts": _orthonormal(contrasts, p)}
    if min(factors.values()) < 2:
        raise InputError("A within-subject factor needs at least 2 levels, and there is 1.")
    return {
        ":".join(term): reduce(
            np.kron,
            [
                _helmert(n) if name in term else np.full((n, 1), n**-0.5)
                for name, n in factors.items()
            ],
        )
        for size in range(1, len(factors) + 1)
        for term in combinations(factors, size)
    }


@lru_cache(maxsize=8)
def _helmert(levels: int) -> Array:
    k = np.arange(1, levels)
    basis: Array = np.triu(np.ones((levels, levels - 1))) - k * np.eye(levels, levels - 1, -1)
    basis /= np.sqrt(k * (k + 1))
    return basis


def _orthonormal(contrasts: Any, p: int) -> Array:
    matrix = np.atleast_2d(finite_array("contrasts", contrasts))
    if matrix.ndim > 2 or p not in matrix.shape or not matrix.any() or np.iscomplexobj(matrix):
        raise InputError(
            f"contrasts has shape {matrix.shape}: it must be a real matrix, not all zero, with a "
            f"row or a column for each of the {p} levels."
        )
    matrix = matrix if len(matrix) == p else matrix.T
    lengths = column_lengths(matrix)
    vectors, values, _ = np.linalg.svd(
        matrix[:, lengths > 0] / lengths[lengths > 0], full_matrices=False
    )
    return vectors[:, values > 1e-10 * values[0]]


def _applied(samples: Samples[Summary], basis: Array) -> Samples[Summary]:
    """The summaries of the contrasts."""
    groups = tuple(
        Summary._of_root(group._root @ basis, group.nobs, None, group._noise @ np.abs(basis))
        for group in samples.groups
    )
    return replace(samples, groups=groups, columns=None)


def _pooled(contrasts: Samples[Summary]) -> tuple[Array, Array, int]:
    """The root of the pooled covariance, the noise of its columns, and its degrees of freedom."""
    df = sum(contrasts.sizes) - len(contrasts.groups)
    if df < 1:
        raise InputError(f"Too few subjects: at least {len(contrasts.groups) + 1} are needed.")
    root = np.concatenate([group._root for group in contrasts.groups], axis=-2) / math.sqrt(df)
    return root, reduce(np.maximum, (group._noise for group in contrasts.groups)), df


def _epsilons(contrasts: Samples[Summary]) -> Epsilons:
    root, noise, n = _pooled(contrasts)
    k, lengths = contrasts.p, column_lengths(root)
    if (lengths <= noise).all(axis=-1).any():
        raise InputError("The differences between levels are constant, so they have no variance.")
    covariance = gram(root / lengths.max(axis=-1)[..., None, None])
    rank = np.einsum("...ii", covariance).real ** 2 / (np.abs(covariance) ** 2).sum(axis=(-2, -1))
    rank = np.clip(rank, 1, min(k, n))  # its exact bounds, which rounding may overstep
    top, bottom = (n + 1) * rank - 2, k * (n - rank)
    corrected = np.where(top < bottom, top / np.where(bottom > 0, bottom, 1), 1.0)
    # One degree of freedom gives 0/0, and no evidence to lift the estimate.
    return Epsilons(
        unwrapped(np.asarray(rank / k)),
        unwrapped(corrected if n > 1 else np.asarray(rank / k)),
        1 / k,
    )


def _test(samples: Samples[Summary], basis: Array, suffix: str, options: Options) -> MauchlyResult:
    contrasts = _applied(samples, basis)
    k, least = contrasts.p, contrasts.p + len(samples.groups)
    if sum(samples.sizes) < least:
        raise InputError(
            f"Too few observations: Mauchly's test{suffix} needs at least {least} subjects, and "
            f"there are {sum(samples.sizes)}. The epsilons do not: see neardist.epsilons."
        )
    if k == 1:
        result = _trivial(contrasts, options)
    else:
        _require_independent(samples, contrasts, basis)
        result = lrt(contrasts, Spherical(k), Unstructured(k), **options)
    content: dict[str, Any] = vars(result) | {
        "name": f"Mauchly's test{suffix}",
        "hypothesis": "the within-subject contrasts are spherical (equal variances, no correlation)",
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


def _require_independent(
    samples: Samples[Summary], contrasts: Samples[Summary], basis: Array
) -> None:
    """Name the user's columns, not the contrasts, when a combination of them is constant."""
    root, noise, _ = _pooled(contrasts)
    if root.ndim == 2:
        _, values, vectors = np.linalg.svd(root, full_matrices=False)
        if values[-1] <= np.abs(vectors[-1]) @ noise:
            weights = np.abs(basis @ vectors[-1].conj())
            names = (samples.column_name(int(j)) for j in np.flatnonzero(weights > 1e-4))
            raise InputError(
                f"A combination of the columns {listing(names)} is constant, so the covariance "
                "matrix of the contrasts is singular. Is one a copy or an average of others?"
            )
