"""The wording and the layout of all reports, for the terminal, notebooks, CSV and LaTeX.

Importing this package tells each kind of record its report.
"""

from . import inspection, linear_models, model_choice, normality, tests, theory

__all__ = ["inspection", "linear_models", "model_choice", "normality", "tests", "theory"]
