"""`Structure`: a set of covariance matrices, given by its projection and its components."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from neardist._types import Array
from neardist.errors import InputError
from .family import Component, Family, JordanFamily
from .projection import holds, projected_root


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
        return self._family("real").parameters

    def contains(self, other: "Structure") -> bool:
        """Whether every matrix of `other` belongs to this structure.

        It does if the fit leaves a generic matrix of `other` as it is.
        """
        p = self.p or order(other)
        if (other.p or p) != p:
            return False
        return holds(sized(self, p).project, generic_member(sized(other, p)))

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

    # What a structure of the library may supply otherwise.

    def _family(self, field: str) -> Family:
        """All that a test needs. A structure without a projection returns a lesser family."""
        return JordanFamily.of(self._components(field), self._specified, self._fit_root)

    def _words(self) -> str:
        return f"of the form {self!r}"

    def _sized(self, p: int) -> "Structure":
        if order(self) != p:
            raise InputError(f"{self!r} has {self.p} variables, but there are {p}.")
        return self

    def _components(self, field: str) -> tuple[Component, ...]:
        """The components, checked. Complex variables count as twice as many real ones."""
        if field == "complex":
            return self._complex_components()
        parts = tuple(c if type(c) is Component else _checked(self, c) for c in self.components())
        covered = self._specified + sum(r * m for r, _, m in parts)
        if covered != order(self):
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
        return projected_root(self.project, root)


def order(structure: Structure) -> int:
    if structure.p is None:
        raise InputError(f"The number of variables of {structure!r} is not known: give it as p.")
    return structure.p


def sized(structure: Structure, p: int) -> Structure:
    """The structure for p variables."""
    return structure._sized(p)


def family_of(structure: Structure, field: str) -> Family:
    return structure._family(field)


def components_of(structure: Structure, field: str) -> tuple[Component, ...]:
    if not isinstance(family := family_of(structure, field), JordanFamily):
        raise InputError(f"The fit of {structure!r} is no projection, so it has no components.")
    return family.components


def given_variables(structure: Structure) -> int:
    """How many variables lie in blocks that are given outright."""
    return structure._specified


def words(structure: Structure) -> str:
    """What completes "the covariance matrix is ..."."""
    return structure._words()


def short_words(structure: Structure) -> str:
    """A structure's words without the explanation in brackets."""
    return words(structure).partition(" (")[0]


def generic_member(structure: Structure, draw: int = 0) -> Array:
    """A positive definite member that satisfies no equation but those that all members do."""
    return structure.project(_generic_matrix(order(structure), draw))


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
