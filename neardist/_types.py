"""Type aliases shared by every layer."""

from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A real or complex array in double precision, unless its name says indices or flags."""

Exact: TypeAlias = int | float | str | Fraction | Decimal
"""A parameter that is kept as an exact fraction."""

Values: TypeAlias = Any
"""A float for scalar input, an array for array input; with ``dps=``, of ``mpmath.mpf``."""

Precise: TypeAlias = Any
"""An mpmath number. (mpmath ships no types.)"""

Context: TypeAlias = Any
"""An mpmath context, from `neardist._precision.working_precision`."""

Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"
