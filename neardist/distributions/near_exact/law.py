"""`NearExact`: a GIG law plus a mixture of Gamma laws."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from neardist._checks import positive_fraction
from neardist._text import aligned, counted, listing
from neardist._types import Exact
from neardist.distributions.gig import GammaMixture
from neardist.moments.gamma_product import literal

if TYPE_CHECKING:
    import sympy


class NearExact(GammaMixture):
    """What `near_exact` returns: a GIG law, kept exactly, plus a mixture of Gamma laws.

    Its methods take and give values of the statistic X, like the exact law's. Its rates are stated,
    as in the literature, for W = X / `scale`.
    """

    def __init__(
        self,
        scale: Fraction,
        gig: Mapping[Fraction, int],
        shape: Fraction = Fraction(0),
        rate: Fraction = Fraction(1),
        weights: Sequence[Fraction] = (Fraction(1),),
        *,
        is_exact: bool = False,
        notes: tuple[str, ...] = (),
    ) -> None:
        super().__init__({own / scale: k for own, k in gig.items()}, shape, rate / scale, weights)
        self._scale, self._is_exact, self._notes = scale, is_exact, notes

    @property
    def scale(self) -> Fraction:
        """The n of W = X / n."""
        return self._scale

    @property
    def rates(self) -> tuple[Fraction, ...]:
        """The rates of the GIG part of W, in increasing order."""
        return tuple(rate * self._scale for rate in self._gig)

    @property
    def rate(self) -> float:
        """The rate of the mixture part of W. It has no meaning where `shape` is 0."""
        return float(self._rate * self._scale)

    @property
    def moments(self) -> int:
        """How many moments the weights match."""
        return len(self._weights) - 1

    @property
    def is_exact(self) -> bool:
        """Whether nothing had to be approximated."""
        return self._is_exact

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done differently from what was asked, and why."""
        return self._notes

    def scaled(self, factor: Exact) -> "NearExact":
        return NearExact(
            self._scale * positive_fraction("factor", factor),
            dict(zip(self.rates, self.shapes, strict=True)),
            self._shape,
            self._rate * self._scale,
            self._weights,
            is_exact=self._is_exact,
            notes=self._notes,
        )

    def pdf_formula(self, x: "sympy.Symbol | None" = None) -> "sympy.Expr":
        """The density of X as a finite SymPy sum, where the law is exactly a GIG."""
        return self._formula("pdf", x)

    def cdf_formula(self, x: "sympy.Symbol | None" = None) -> "sympy.Expr":
        """The cdf of X as a finite SymPy sum, where the law is exactly a GIG."""
        return self._formula("cdf", x)

    def __repr__(self) -> str:
        title = f"Near-exact law that matches {counted(self.moments, 'moment')}"
        if self._is_exact:
            title = f"Exact {'GNIG' if self._shape else 'GIG'} law: nothing is left to approximate"
        rows = [("scale", f"W = X / {literal(self._scale)}")]
        rows.append(("GIG shapes", listing(self.shapes) or "none"))
        rows.append(("GIG rates", listing(map(literal, self.rates)) or "none"))
        if self._shape:
            rows += [("shape", str(literal(self._shape))), ("rate", f"{self.rate:.12g}")]
            rows.append(("weights", listing(f"{weight:.6g}" for weight in self.weights)))
        lines = aligned(rows) + [f"Note: {note}" for note in self._notes]
        return "\n  ".join([title, *lines])
