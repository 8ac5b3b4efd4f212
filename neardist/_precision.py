"""Arbitrary precision that leaves the caller's mpmath alone and is safe in threads.

All work runs in one private context under one lock. A context per thread would not be enough:
mpmath caches constants and Bernoulli numbers in module globals, and updates them in two steps.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from neardist._types import Context, Precise

_LOCK = threading.RLock()


@cache
def _context() -> Context:
    import mpmath

    return mpmath.MPContext()


@contextmanager
def working_precision(digits: int) -> Iterator[Context]:
    """Lend the private context, set to `digits` decimal digits. Calls may nest."""
    with _LOCK:
        ctx = _context()
        with ctx.workdps(digits):
            yield ctx


def precise(ctx: Context, value: Any) -> Precise:
    """Bring a number into the context. A float is taken at its exact binary value."""
    if isinstance(value, Fraction):
        return ctx.mpf(value.numerator) / value.denominator
    if isinstance(value, np.generic):
        value = value.item()
    return ctx.convert(value)


def exported(value: Precise, digits: int) -> Precise:
    """Round a private number to a little over `digits` digits, as a plain ``mpf`` or ``mpc``."""
    import mpmath

    with working_precision(digits + 3) as ctx:
        rounded = +precise(ctx, value)
    if hasattr(rounded, "_mpc_"):
        return mpmath.mp.make_mpc(rounded._mpc_)
    return mpmath.mp.make_mpf(rounded._mpf_)
