"""The contour integral of `neardist.inversion.contour` in mpmath, to any number of digits."""

import math
from itertools import count

from neardist._precision import precise, working_precision
from neardist._types import Context, Precise
from neardist.errors import AccuracyError
from .contour import STEP
from .kernel import Point
from .saddle import Panels

_MOST_CANCELLED = 400  # digits
_MOST_GUARD = 1000  # digits spent on the sheer size of s x
_KEPT = 64  # contours


class PreciseInverter:
    """Tails and density at any precision. Use it inside `working_precision`."""

    def __init__(self, panels: Panels) -> None:
        self._panels = panels
        self._contours: dict[tuple[int, int], _Contour] = {}

    def point(self, ctx: Context, x: Precise, digits: int) -> Point:
        """Integrate, see how many digits cancelled, and try again with more if too many did."""
        index = int(ctx.floor(ctx.log(x / self._panels.mean) / self._panels.width))
        spare = 4
        while spare <= _MOST_CANCELLED:
            key = (index, digits + spare)
            if key not in self._contours:
                if len(self._contours) >= _KEPT:
                    self._contours.clear()
                self._contours[key] = _Contour(self._panels, *key)
            tail, other, density, lost = self._contours[key](x)
            if lost <= spare - 2:
                return Point(other, tail, density) if index >= 0 else Point(tail, other, density)
            spare = max(2 * spare, math.ceil(lost) + 4)
        raise AccuracyError(
            f"{digits} digits were asked for at x = {ctx.nstr(x)}, but over {_MOST_CANCELLED} "
            "cancel there. The tail or the density may be exactly 0: try a nearby x."
        )


class _Contour:
    """The nodes of one panel, for an error of 10^-digits times the size of the terms."""

    def __init__(self, panels: Panels, index: int, digits: int) -> None:
        self._transform, self._digits, self._upper = panels.transform, digits, index >= 0
        decades = (index + 0.5) * panels.width / math.log(10)
        guard = max(0.0, decades + math.log10(panels.mean * panels.transform.pole))
        if guard > _MOST_GUARD:
            raise AccuracyError(
                f"x is about 1e{decades:.0f} times the mean, and tails are computed only up to "
                f"1e{_MOST_GUARD} times it."
            )
        self._working = digits + 8 + math.ceil(guard + math.log10(panels.transform.sharpness))
        with working_precision(self._working) as ctx:
            self._centre = panels.mean * ctx.exp((index + 0.5) * panels.width)
            self._place(ctx, panels)
            self._refine(ctx, [self._centre * math.exp(k * panels.width / 2) for k in (-1, 1)])

    def _place(self, ctx: Context, panels: Panels) -> None:
        # Beyond the range of doubles the saddle's distance from the pole is proportional to 1/x.
        nearest = min(max(float(self._centre), panels.least), panels.most)
        c, y, width = saddle = panels.saddle(nearest, self._upper)
        self._bend = saddle.bend
        stretch = nearest / self._centre
        self._width = width * stretch
        pole = precise(ctx, self._transform.exact_pole)
        self._c = pole - y * stretch if y < c else c * stretch

    def _refine(self, ctx: Context, ends: list[Precise]) -> None:
        step = ctx.mpf(STEP * 16 / max(16, self._digits + 2))
        self._nodes = self._walk(ctx, step, ends[0])
        for _ in range(5):
            if all(self._converged(ctx, x) for x in (*ends, self._centre)):
                return
            step /= 2
            halves = [self._node(ctx, step, 2 * j + 1) for j in range(len(self._nodes))]
            wholes = [(s, tail / 2, density / 2) for s, tail, density in self._nodes]
            self._nodes = [node for pair in zip(wholes, halves, strict=True) for node in pair]
        raise AccuracyError(
            f"The integral near x = {ctx.nstr(self._centre)} did not settle to {self._digits} "
            f"digits with {len(self._nodes)} nodes. Try a smaller dps."
        )

    def _walk(self, ctx: Context, step: Precise, x: Precise) -> list[tuple[Precise, ...]]:
        """Add nodes until the terms vanish at the panel's lower end, where they fall slowest."""
        nodes, largest, quiet = [], -ctx.inf, 0
        for j in count():
            nodes.append(node := self._node(ctx, step, j))
            size = ctx.mag(node[2] * ctx.exp(-node[0].real * x))
            largest = max(largest, size)
            quiet = quiet + 1 if largest - size > 3.33 * self._digits + 10 else 0
            if quiet == 2:
                break
            if j * step > 20:
                raise AccuracyError(f"The integrand near x = {ctx.nstr(x)} does not vanish.")
        return nodes

    def _node(self, ctx: Context, step: Precise, j: int) -> tuple[Precise, ...]:
        """s, and the weights of exp(-s x) in the tail and in the density."""
        cosh, sinh = ctx.cosh(j * step), ctx.sinh(j * step)
        s = self._c + self._width * ctx.mpc(self._bend * (cosh - 1), sinh)
        weight = self._width * ctx.mpc(cosh, -self._bend * sinh) * step / ctx.pi / (1 if j else 2)
        density = self._transform.precise(ctx, s) * weight
        return s, density / (s if self._upper else -s), density

    def _terms(self, ctx: Context, x: Precise) -> list[list[Precise]]:
        waves = [ctx.exp(-node[0] * x) for node in self._nodes]
        pairs = list(zip(self._nodes, waves, strict=True))
        return [[(node[row] * wave).real for node, wave in pairs] for row in (1, 2)]

    def _converged(self, ctx: Context, x: Precise) -> bool:
        return all(
            (ctx.fsum(terms[::2]) - ctx.fsum(terms[1::2])) ** 2
            < ctx.fsum(terms, absolute=True) ** 2 / 10**self._digits
            for terms in self._terms(ctx, x)
        )

    def __call__(self, x: Precise) -> tuple[Precise, Precise, Precise, float]:
        """The panel's tail, the other tail, the density, and the digits lost by cancellation."""
        with working_precision(self._working) as ctx:
            terms = self._terms(ctx, x)
            tail, density = map(ctx.fsum, terms)
            tail_size, density_size = (ctx.fsum(row, absolute=True) for row in terms)
            least = min(abs(tail), abs(1 - tail)) / tail_size, abs(density) / density_size
            return tail, 1 - tail, density, min(-float(ctx.log10(min(least))), self._digits)
