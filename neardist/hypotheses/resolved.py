"""`Resolved`: a model for data of a known shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neardist._records import Immutable
from neardist._types import Array, Symbolic
from neardist.errors import InputError
from .model import Model
from .structures.family import Family
from .structures.structure import Structure, family_of, given_variables, order, sized

REAL_PARTS = {"real": 1, "complex": 2}


@dataclass(frozen=True, eq=False, repr=False)
class Resolved(Immutable):
    """A `Model` whose structure has its size, and whose given mean has an entry per variable."""

    covariance: Structure
    pooled: bool
    mean: str | Array
    field: str

    @cached_property
    def family(self) -> Family:
        return family_of(self.covariance, self.field)

    @property
    def p(self) -> int:
        return order(self.covariance)

    @property
    def kind_of_mean(self) -> str:
        return self.mean if isinstance(self.mean, str) else "given"

    def means(self, groups: int) -> int:
        """How many mean vectors are estimated."""
        return {"free": groups, "equal": 1, "given": 0}[self.kind_of_mean]

    def residual_df(self, sizes: tuple[Symbolic, ...]) -> tuple[Symbolic, ...]:
        """The degrees of freedom of each Wishart matrix that is fitted: one, if pooled."""
        if self.pooled:
            return (sum(sizes) - self.means(len(sizes)),)
        return tuple(size - self.means(1) for size in sizes)

    def shares(self, weights: tuple[Symbolic, ...]) -> tuple[Symbolic, ...]:
        """The weight of each of those matrices in the likelihood."""
        return (sum(weights),) if self.pooled else weights

    def parameters(self, groups: int) -> int:
        matrices = 1 if self.pooled else groups
        of_means = self.means(groups) * self.p * REAL_PARTS[self.field]
        return matrices * self.family.parameters + of_means

    def __repr__(self) -> str:
        return repr(Model(self.covariance, pooled=self.pooled, mean=self.mean))


def resolve(model: Model, p: int, groups: int, field: str) -> Resolved:
    """The model for p variables, without the distinctions that one group cannot show."""
    mean = model.mean
    if not isinstance(mean, str):
        if mean.shape not in ((), (p,)):
            raise InputError(f"mean has {len(mean)} entries, but there are {p} variables.")
        if field == "real" and mean.imag.any():
            raise InputError("mean is complex, but the data are real.")
        mean = np.broadcast_to(mean, (p,))
    elif groups == 1:
        mean = "free"
    # A matrix that is given outright is the same in every group.
    pooled = model.pooled or groups == 1 or given_variables(model.covariance) == p
    if not pooled and isinstance(mean, str) and mean == "equal":
        raise InputError(
            f"{model!r} has equal means but unequal covariance matrices. That is the "
            "Behrens-Fisher problem: the law of its likelihood ratio depends on the unknown "
            "covariance matrices, so no exact test of this kind exists. Use pooled=True."
        )
    return Resolved(sized(model.covariance, p), pooled, mean, field)


def why_not_nested(inner: Resolved, outer: Resolved) -> str | None:
    """Why the first model is not a special case of the second."""
    if outer.pooled and not inner.pooled:
        return "it lets the groups' covariance matrices differ, and the alternative pools them"
    if inner.means(2) > outer.means(2):
        return f"its means are {inner.mean}, and the alternative's are {outer.kind_of_mean}"
    if outer.kind_of_mean == "given" and not np.array_equal(inner.mean, outer.mean):
        return "they give different means"
    if not outer.covariance.contains(inner.covariance):
        swapped = inner.covariance.contains(outer.covariance)
        hint = " (it is the wider of the two: are they swapped?)" if swapped else ""
        return f"it allows covariance matrices that the alternative does not{hint}"
    return None
