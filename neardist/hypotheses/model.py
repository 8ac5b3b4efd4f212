"""`Model`: a covariance structure, with what it says of groups and means."""

from typing import Any

import numpy as np

from neardist._checks import finite_array, flag, labels_of, one_of
from neardist._types import Array
from neardist.errors import InputError
from neardist.hypotheses.structure import Component, Structure, checked_structure


class Model:
    """A normal model for one or several groups. A bare structure stands for ``Model(structure)``.

    Args:
        covariance: The structure of each group's covariance matrix.
        pooled: Whether all groups share one covariance matrix.
        mean: ``"free"``; ``"equal"`` across groups; or the given mean of every group, as a vector
            or as one number for all variables.

    Examples:
        >>> from neardist import Circular
        >>> Model(Circular(4), mean="equal")
        Model(Circular(4), mean='equal')
    """

    __slots__ = ("_covariance", "_labels", "_mean", "_pooled")

    def __init__(self, covariance: Structure, *, pooled: bool = True, mean: Any = "free") -> None:
        self._covariance = checked_structure("covariance", covariance)
        self._pooled = flag("pooled", pooled)
        self._labels = labels_of(mean)
        self._mean: str | Array
        if isinstance(mean, str):
            self._mean = one_of("mean", mean, ("free", "equal"))
        else:
            self._mean = finite_array("mean", mean).copy()
            self._mean.flags.writeable = False
            if self._mean.ndim > 1 or self._mean.size == 0:
                raise InputError(f"mean has shape {self._mean.shape}: it must be a vector.")

    @property
    def covariance(self) -> Structure:
        """The structure of each group's covariance matrix."""
        return self._covariance

    @property
    def pooled(self) -> bool:
        """Whether all groups share one covariance matrix."""
        return self._pooled

    @property
    def mean(self) -> str | Array:
        """``"free"``, ``"equal"`` or the given vector."""
        return self._mean

    @property
    def _kind_of_mean(self) -> str:
        return self._mean if isinstance(self._mean, str) else "given"

    @property
    def _p(self) -> int | None:
        """The number of variables, if the model tells it."""
        vector = not isinstance(self._mean, str) and self._mean.ndim == 1
        return self._covariance.p or (len(self._mean) if vector else None)

    def _resolved(self, p: int, groups: int, field: str) -> "Model":
        """This model for p variables, without the distinctions that one group cannot show."""
        mean = self._mean
        if not isinstance(mean, str):
            if mean.shape not in ((), (p,)):
                raise InputError(f"mean has {len(mean)} entries, but there are {p} variables.")
            if field == "real" and mean.imag.any():
                raise InputError("mean is complex, but the data are real.")
            mean = np.broadcast_to(mean, (p,))
        elif groups == 1:
            mean = "free"
        # A matrix that is given outright is the same in every group.
        pooled = self._pooled or groups == 1 or self._covariance._specified == p
        if not pooled and self._kind_of_mean == "equal":
            raise InputError(
                f"{self!r} has equal means but unequal covariance matrices. That is the "
                "Behrens-Fisher problem: the law of its likelihood ratio depends on the unknown "
                "covariance matrices, so no exact test of this kind exists. Use pooled=True."
            )
        return Model(self._covariance._sized(p), pooled=pooled, mean=mean)

    def _means(self, groups: int) -> int:
        """How many mean vectors are estimated."""
        return {"free": groups, "equal": 1, "given": 0}[self._kind_of_mean]

    def _residual_df(self, sizes: tuple[Any, ...]) -> tuple[Any, ...]:
        """The degrees of freedom of each Wishart matrix that is fitted: one, if pooled."""
        if self._pooled:
            return (sum(sizes) - self._means(len(sizes)),)
        return tuple(size - self._means(1) for size in sizes)

    def _shares(self, weights: tuple[Any, ...]) -> tuple[Any, ...]:
        """The weight of each of those matrices in the likelihood."""
        return (sum(weights),) if self._pooled else weights

    def _parameters(self, groups: int, field: str) -> int:
        parts: tuple[Component, ...] = self._covariance._components(field)
        covariance = sum(part.parameters for part in parts) * (1 if self._pooled else groups)
        return covariance + self._means(groups) * self._covariance._order() * REAL_PARTS[field]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        same = self._pooled == other._pooled and np.array_equal(self._mean, other._mean)
        return same and self._covariance == other._covariance

    def __hash__(self) -> int:
        return hash((self._covariance, self._pooled, self._kind_of_mean))

    def __repr__(self) -> str:
        pooled = "" if self._pooled else ", pooled=False"
        mean = self._mean if isinstance(self._mean, str) else self._mean.tolist()
        return f"Model({self._covariance!r}{pooled}{'' if mean == 'free' else f', mean={mean!r}'})"


REAL_PARTS = {"real": 1, "complex": 2}


def as_model(name: str, value: object) -> Model:
    return value if isinstance(value, Model) else Model(checked_structure(name, value))
