"""Checks of arguments. Each returns the value in its working type or raises `InputError`."""

import importlib
import numbers
import reprlib
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np

from neardist._types import Array, Seed
from neardist.errors import InputError

_LARGEST_EXPONENT = 10_000  # of a decimal that is turned into a fraction


def one_of(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise InputError(f"{name}={reprlib.repr(value)} is unknown: choose from {listed}.")
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={reprlib.repr(value)} must be True or False.")
    return bool(value)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """Accept an integer, or a float such as ``1e9`` that is one, from `least` to `most`."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
            raise InputError(f"{name}={reprlib.repr(value)} must be a whole number.")
        value = int(value // 1)
    if value < least:
        raise InputError(f"{name}={value} must be at least {least}.")
    if value > most:
        raise InputError(f"{name}={Decimal(value):,.16g} is past the limit of {most:,}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """Accept a number strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name}={reprlib.repr(value)} must lie strictly between 0 and 1.")
    return float(value)


def fraction(name: str, value: Any) -> Fraction:
    """Read a finite number exactly. A float stands for the decimal it prints as: 0.1 is 1/10."""
    if isinstance(value, Fraction):
        return value
    try:
        if isinstance(value, numbers.Rational) and not isinstance(value, bool):
            return Fraction(int(value.numerator), int(value.denominator))
        if hasattr(value, "_mpf_") and abs(value) < np.inf:
            sign, mantissa, exponent, _ = value._mpf_
            if abs(exponent) <= 4 * _LARGEST_EXPONENT:
                return Fraction((-1) ** sign * int(mantissa)) * Fraction(2) ** int(exponent)
        elif isinstance(value, str) and "/" in value:
            return Fraction(value)
        elif isinstance(value, str | float | np.floating | Decimal):
            decimal = Decimal(str(value))
            if abs(decimal.adjusted()) <= _LARGEST_EXPONENT:
                return Fraction(decimal)
    except (ValueError, ArithmeticError):
        pass
    raise InputError(f"{name}={reprlib.repr(value)} must be a finite real number.")


def positive_fraction(name: str, value: object) -> Fraction:
    exact = fraction(name, value)
    if exact <= 0:
        raise InputError(f"{name}={reprlib.repr(value)} must be positive.")
    return exact


def numeric_array(name: str, value: Any) -> Array:
    """Convert to float64 or complex128. Masked entries and None become NaN."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufcO":
            raise TypeError(f"it holds values of type {array.dtype.name}")
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}.") from None
    mask = getattr(value, "_mask", None) if isinstance(value, np.ndarray) else None
    return array if mask is None else np.where(mask, np.nan, array)


def finite_array(name: str, value: Any) -> Array:
    array = numeric_array(name, value)
    if not np.isfinite(array).all():
        where = tuple(map(int, np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]))
        raise InputError(f"{name} holds NaN or infinity at index {where}: it must be finite.")
    return array


def generator(rng: Seed) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng={reprlib.repr(rng)} must be a non-negative seed, a NumPy Generator or None."
        ) from None


def optional_module(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which comes with the '{extra}' extra of neardist. "
            f'In a clone of the project, run: pip install ".[{extra}]"'
        ) from error
