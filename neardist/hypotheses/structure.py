"""`Structure`: a set of covariance matrices, given by its projection and its components."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from neardist._linalg import adjoint, cholesky, column_lengths, diagonal, gram, triangular_root
from neardist._types import Array
from neardist.errors import InputError

# A fit that passes through sums of squares has a relative error of 1e-16 over its least eigenvalue
# on the correlation scale. Below the first value it is refined; below the second, even after that,
# it counts as singular.
_ILL_CONDITIONED = 1e-4
_NEGLIGIBLE = 1e-10
_SAME = 1e-10  # entries of two matrices agree, on the correlation scale


class Component(NamedTuple):
    """A simple part of a structure: in a suitable basis, `multiplicity` copies of one free matrix.

    Attributes:
        rank: The order r of the free matrix.
        degree: The real dimension d of an entry off its diagonal: 1 real, 2 complex, 4 quaternion;
            any number for rank 2.
        multiplicity: The multiplicity m of each of its r eigenvalues.
    """

    rank: int
    degree: int
    multiplicity: int

    @property
    def parameters(self) -> int:
        """r + d r (r - 1) / 2."""
        return self.rank + self.degree * math.comb(self.rank, 2)


class Structure(ABC):
    """A linear space of symmetric matrices that holds the identity and is closed under squaring.

    Such a space, a Jordan algebra, is a sum of simple `Component`s, and the maximum likelihood fit
    is the orthogonal projection onto it. To add a structure, subclass this, set `p`, write
    `project` and `components`, and try it with `check_structure`.

    Structures are equal when they hold the same matrices, however they were written.
    """

    p: int | None = None
    """The number of variables; None where the data are to give it."""

    _specified = 0  # how many variables lie in blocks that are given outright
    _labels: tuple[str, ...] = ()  # of a given matrix that came as a frame
    _depth = 0  # of nesting

    @abstractmethod
    def project(self, matrix: Array) -> Array:
        """The maximum likelihood fit to a sample covariance matrix, or to each of a stack.

        `matrix` has the shape ``(..., p, p)`` and must not be changed.
        """

    @abstractmethod
    def components(self) -> Sequence[tuple[int, int, int]]:
        """The ``(rank, degree, multiplicity)`` of each simple component."""

    @property
    def parameters(self) -> int:
        """The number of free parameters."""
        return sum(part.parameters for part in self._components("real"))

    def contains(self, other: "Structure") -> bool:
        """Whether every matrix of `other` belongs to this structure.

        It does if the fit leaves a generic matrix of `other` as it is.
        """
        p = self.p or other._order()
        if (other.p or p) != p:
            return False
        return self._sized(p)._holds(other._sized(p)._generic())

    def closure(self) -> "Structure":
        """The smallest structure that contains this one and is closed under squaring."""
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Structure):
            return NotImplemented
        if self.p is None or other.p is None:
            return repr(self) == repr(other)
        return self.contains(other) and other.contains(self)

    def __hash__(self) -> int:
        return hash(self.p)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.p or ''})"

    def _words(self) -> str:
        """What completes "the covariance matrix is ..."."""
        return f"of the form {self!r}"

    def _order(self) -> int:
        if self.p is None:
            raise InputError(f"The number of variables of {self!r} is not known: give it as p.")
        return self.p

    def _sized(self, p: int) -> "Structure":
        """This structure for p variables."""
        if self._order() != p:
            raise InputError(f"{self!r} has {self.p} variables, but there are {p}.")
        return self

    def _components(self, field: str) -> tuple[Component, ...]:
        """The components, checked. Complex variables count as twice as many real ones."""
        if field == "complex":
            return self._complex_components()
        parts = tuple(
            part if type(part) is Component else _checked(self, part) for part in self.components()
        )
        covered = self._specified + sum(r * m for r, _, m in parts)
        if covered != self._order():
            raise InputError(
                f"The components of {self!r} cover {covered} variables, not {self.p}: the sum of "
                "rank times multiplicity must be p."
            )
        return parts

    def _complex_components(self) -> tuple[Component, ...]:
        raise InputError(
            f"{self!r} is not defined for complex data, where it could mean real or Hermitian "
            "entries. Use Unstructured, Diagonal, Spherical, CompoundSymmetric, Specified, "
            "Proportional, or blocks of these."
        )

    def _fit_root(self, root: Array) -> Array:
        """The triangular root of the fit to ``root^H root``."""
        lengths = column_lengths(root)
        middle = np.sqrt(lengths.max(axis=-1)) * np.sqrt(lengths.min(axis=-1))
        unit = np.ldexp(1.0, np.frexp(middle)[1])[..., None, None]
        root = root / unit
        fit = self.project(gram(root))
        upper = cholesky(fit, _NEGLIGIBLE)
        poor = (diagonal(upper) ** 2 / diagonal(fit)).min(axis=-1) < _ILL_CONDITIONED
        if poor.any() and self._holds(np.eye(root.shape[-1])):
            upper[poor] = self._refined(root[poor], fit[poor])
        return np.asarray(upper * unit)

    def _refined(self, root: Array, fit: Array) -> Array:
        """Whiten the data by a member T, which the projection allows: P(T S T) = T P(S) T."""
        scales = diagonal(fit)[:, None] ** -0.5
        if not self._holds(scales * np.eye(fit.shape[-1])):
            scales = np.ones_like(scales)
        values, vectors = np.linalg.eigh(fit * scales * adjoint(scales))
        stretch = (np.abs(values) + 1e-8 * values[:, -1:])[:, None] ** -0.5
        member = self.project(vectors * stretch @ adjoint(vectors))
        inner = cholesky(self.project(gram(root * scales @ member)), _NEGLIGIBLE)
        return np.asarray(triangular_root(inner @ np.linalg.inv(member)) / scales)

    def _holds(self, matrix: Array) -> bool:
        """Whether the fit leaves a matrix with a positive diagonal, or a stack, as it is."""
        deviations = np.sqrt(diagonal(matrix))[..., None, :]
        moved = np.abs(self.project(matrix) - matrix)
        return bool((moved / deviations <= _SAME * adjoint(deviations)).all())

    def _generic(self, draw: int = 0) -> Array:
        """A positive definite member that satisfies no equation but those that all members do."""
        return self.project(_generic_matrix(self._order(), draw))

    def _waypoints(self) -> list[tuple[str, "Structure"]]:
        """Named structures, from the widest down, at which a test of this one may be split."""
        return []


def _checked(structure: Structure, part: Sequence[int]) -> Component:
    if len(part) != 3 or not all(isinstance(n, int | np.integer) and n > 0 for n in part):
        raise InputError(
            f"{structure!r} has the component {part!r}: it must be three positive whole numbers, "
            "(rank, degree, multiplicity)."
        )
    return Component(*map(int, part))


@lru_cache(maxsize=2)
def _generic_matrix(p: int, draw: int) -> Array:
    """A random matrix, the same in every run, that is definite by its dominant diagonal."""
    uniform = np.random.default_rng(draw).random((p, p))
    matrix = (uniform + uniform.T) / (2 * p) + np.diag(1 + uniform.diagonal())
    matrix.flags.writeable = False
    return matrix


def checked_structure(name: str, value: object) -> Structure:
    if isinstance(value, type) and issubclass(value, Structure):
        raise InputError(f"{name} is the class {value.__name__}: write {value.__name__}(...).")
    if not isinstance(value, Structure):
        raise InputError(f"{name}={value!r} must be a structure, such as Spherical(3).")
    return value
