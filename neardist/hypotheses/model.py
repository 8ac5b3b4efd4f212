"""`Model`: a covariance structure, with what it says of groups and means."""

import numpy as np
from numpy.typing import ArrayLike

from neardist._checks import finite_array, flag, labels_of, one_of
from neardist._records import freeze
from neardist._text import listing
from neardist._types import Array
from neardist.errors import InputError
from .structures.classical import CompoundSymmetric, Diagonal, Spherical, Unstructured
from .structures.structure import Structure, checked_structure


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

    def __init__(
        self, covariance: Structure, *, pooled: bool = True, mean: str | ArrayLike = "free"
    ) -> None:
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

    def __setstate__(self, state: tuple[None, dict[str, object]]) -> None:
        for name, value in state[1].items():
            setattr(self, name, value)
        freeze([self._mean])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        same = self.pooled == other.pooled and np.array_equal(self.mean, other.mean)
        return same and self.covariance == other.covariance

    def __hash__(self) -> int:
        return hash((self._covariance, self._pooled))

    def __repr__(self) -> str:
        pooled = "" if self._pooled else ", pooled=False"
        mean = self._mean if isinstance(self._mean, str) else self._mean.tolist()
        means = "" if mean == "free" else f", mean={mean!r}"
        return f"Model({self._covariance!r}{pooled}{means})"


Hypothesis = Model | Structure


def as_model(name: str, value: object) -> Model:
    return value if isinstance(value, Model) else Model(checked_structure(name, value))


def stated_order(model: Model) -> int | None:
    """The number of variables, if the model tells it."""
    if model.covariance.p is None and np.ndim(model.mean) == 1:
        return len(model.mean)
    return model.covariance.p


def require_one_order(model: Model, columns: tuple[str, ...]) -> None:
    """A hypothesis goes by position, so refuse one whose own labels say otherwise."""
    for labels in (model._labels, model.covariance._labels):
        if labels != columns and set(labels) == set(columns):
            raise InputError(
                f"The hypothesis lists the variables as {listing(labels)}, but the data as "
                f"{listing(columns)}. Put them in one order."
            )


def is_exchangeable(model: Model) -> bool:
    """Whether the model says the same in any order of the variables."""
    alike = Unstructured, Diagonal, Spherical, CompoundSymmetric
    return isinstance(model.covariance, alike) and np.ndim(model.mean) == 0
