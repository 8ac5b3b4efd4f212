"""The wording and the layout of all reports, for the terminal, notebooks, CSV and LaTeX.

Importing this package tells each kind of record its report.
"""

from . import linear_models, tests, theory

__all__ = ["linear_models", "tests", "theory"]
