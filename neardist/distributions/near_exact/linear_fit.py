"""The real polynomial in v whose values, times an envelope, lie nearest to given errors.

Nearest means the least sum of moduli, as in Delta. Least squares, reweighted by one over the last
moduli, converge to that. The powers of v are too nearly dependent for it, so Arnoldi's process
makes them orthonormal on the nodes. The errors are small, and their correction needs only doubles.
"""

from decimal import Decimal

import numpy as np

from neardist._types import Array

_FLOOR = 1e-4  # of the mean modulus: a smaller one counts as this, lest its weight be infinite


class Basis:
    """The envelope times v, ..., v^size, made orthonormal for the product Re(conj(a) b)."""

    def __init__(self, envelope: Array, v: Array, size: int) -> None:
        self.rows = np.empty((size, len(v)), dtype=complex)
        self._shares: list[Array] = []
        self._norms: list[float] = []
        previous = envelope
        for j in range(size):
            previous, shares, norm = orthonormal(v * previous, self.rows[:j])
            self.rows[j] = previous
            self._shares.append(shares)
            self._norms.append(norm)

    def leading(self, degree: int) -> Decimal:
        """The coefficient of v^degree in the row of that degree."""
        coefficient = Decimal(1)
        for norm in self._norms[:degree]:
            coefficient /= Decimal(norm)
        return coefficient

    def polynomial(self, amounts: Array) -> Array:
        """The coefficients of 1, v, ... in a sum of the first rows, as decimals: they cancel."""
        total = np.full(len(amounts) + 1, Decimal(0))
        previous, rows = total.copy(), list[Array]()
        previous[0] = Decimal(1)
        for amount, shares, norm in zip(amounts.tolist(), self._shares, self._norms, strict=False):
            previous = np.roll(previous, 1)
            for share, row in zip(shares.tolist(), rows, strict=True):
                previous = previous - Decimal(share) * row
            previous = previous / Decimal(norm)
            rows.append(previous)
            total += Decimal(amount) * previous
        return total


def orthonormal(row: Array, rows: Array) -> tuple[Array, Array, float]:
    """What `rows` leave of a row, scaled to length 1; their shares in it; and that scale."""
    size = float(np.abs(row).max())
    row, shares = row / size, np.zeros(len(rows))
    for _ in range(2):  # the second pass removes the rounding of the first
        more = (rows.conj() @ row).real
        row, shares = row - more @ rows, shares + more
    norm = float(np.linalg.norm(row))
    return row / norm, shares * size, norm * size


def least_moduli(rows: Array, errors: Array, rounds: int) -> tuple[Array, float]:
    """The real amounts of the rows that best cancel the errors, and the sum of the moduli left."""
    size = float(np.abs(errors).sum())
    target, weights = errors / size, np.ones(len(errors))
    for _ in range(rounds):
        weighted = rows.conj() * weights
        amounts = np.linalg.solve((weighted @ rows.T).real, (weighted @ target).real)
        moduli = np.abs(target - amounts @ rows)
        weights = 1 / np.maximum(moduli, _FLOOR * moduli.mean())
    return amounts * size, float(moduli.sum()) * size
