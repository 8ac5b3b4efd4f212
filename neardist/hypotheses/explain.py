"""What a hypothesis is made of, for a reader."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from neardist._text import aligned, listing
from neardist.hypotheses.blocks import BlockDiagonal
from neardist.hypotheses.comparison import Hypothesis, compare_models
from neardist.hypotheses.formulas import Formulas, symbolic_sizes
from neardist.hypotheses.pattern import as_pattern
from neardist.hypotheses.steps import default_steps, in_words
from neardist.hypotheses.structure import Component, Structure

_LARGEST_SHOWN = 24  # variables in a printed pattern


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `explain` returns. It prints as a report.

    Attributes:
        hypothesis: The null hypothesis in words.
        pattern: The null's covariance matrix as rows of labels, 0 for zero and ``"*"`` for an entry
            that is given; None if equalities between entries do not describe it.
        components: The null's `Component`s, ``(rank, degree, multiplicity)``.
        alternative_components: The alternative's.
        parameters: The null's free parameters, means included.
        alternative_parameters: The alternative's.
        df: Their difference.
        smallest_sample: The fewest observations for which the test exists.
        per_group: Whether that many are needed in each group, rather than in all.
        steps: The name and the degrees of freedom of each step.
        formulas: The moments of the statistic.
    """

    hypothesis: str
    pattern: tuple[tuple[int | str, ...], ...] | None
    components: tuple[Component, ...]
    alternative_components: tuple[Component, ...]
    parameters: int
    alternative_parameters: int
    df: int
    smallest_sample: int
    per_group: bool
    steps: tuple[tuple[str, int], ...]
    formulas: Formulas

    def to_dict(self) -> dict[str, Any]:
        """The explanation as plain lists, numbers and strings."""
        fields = vars(self) | {
            "formulas": {"text": repr(self.formulas), "latex": self.formulas.latex()}
        }
        return {
            name: [list(row) for row in value] if isinstance(value, tuple) else value
            for name, value in fields.items()
        }

    def __repr__(self) -> str:
        rows = [("Null hypothesis", self.hypothesis)]
        if self.pattern and len(self.pattern) <= _LARGEST_SHOWN:
            lines = aligned([[str(label or ".") for label in row] for row in self.pattern])
            rows += [("" if i else "Pattern", line) for i, line in enumerate(lines)]
        rows += [
            ("Components (r, d, m)", _counted(self.components)),
            ("  of the alternative", _counted(self.alternative_components)),
            (
                "Parameters",
                f"{self.parameters} within {self.alternative_parameters}, means included: df = "
                f"{self.df}",
            ),
            (
                "Smallest sample",
                f"{self.smallest_sample} observations{' per group' * self.per_group}",
            ),
            *(
                ("" if i else "Steps", f"{name} (df = {df})")
                for i, (name, df) in enumerate(self.steps)
            ),
            ("Moments", repr(self.formulas)),
        ]
        return "\n".join(aligned(rows))


def explain(
    null: Hypothesis,
    alternative: Hypothesis | None = None,
    *,
    nobs: Any = "N",
    p: int | None = None,
    modified: bool = True,
    field: str = "real",
) -> Explanation:
    """Describe a test: its pattern, components, parameters, smallest sample, steps and moments.

    The arguments are those of `formulas`. A sample that is too small is not refused: the moments
    are then given for a symbolic size.

    Examples:
        >>> from neardist import Circular
        >>> report = explain(Circular(5))
        >>> report.df, report.smallest_sample, report.pattern[0]
        (12, 6, (1, 2, 3, 3, 2))
    """
    sizes = symbolic_sizes(nobs)
    comparison = compare_models(null, alternative, sizes, p, modified, field)
    groups = len(sizes)
    if not comparison.has_enough():
        symbols = symbolic_sizes([f"N{g + 1}" for g in range(groups)] if groups > 1 else "N")
        comparison = compare_models(null, alternative, symbols, p, modified, field)
    return Explanation(
        hypothesis=in_words(comparison),
        pattern=_labels(comparison.null.covariance),
        components=comparison.sides[1].components,
        alternative_components=comparison.sides[0].components,
        parameters=comparison.null._parameters(groups, field),
        alternative_parameters=comparison.alternative._parameters(groups, field),
        df=comparison.df,
        smallest_sample=comparison.least_size(),
        per_group=not comparison.alternative.pooled,
        steps=tuple((name, step.df) for name, step in default_steps(comparison)),
        formulas=Formulas(comparison),
    )


def _labels(structure: Structure) -> tuple[tuple[int | str, ...], ...] | None:
    blocks = structure._flattened() if isinstance(structure, BlockDiagonal) else [structure]
    rows: list[tuple[int | str, ...]] = []
    used, p = 0, structure._order()
    for block in blocks:
        size, cells = block._order(), list[list[Any]]()
        if block._specified:
            cells = [["*"] * size] * size
        elif pattern := as_pattern(block):
            cells = np.where(pattern.labels > 0, pattern.labels + used, 0).tolist()
            used += int(pattern.labels.max())
        else:
            return None
        start = len(rows)
        rows += [(0,) * start + tuple(row) + (0,) * (p - start - size) for row in cells]
    return tuple(rows)


def _counted(components: tuple[Component, ...]) -> str:
    counts = Counter(map(tuple, components))
    return listing(f"{n} x {part}" if n > 1 else part for part, n in counts.items()) or "none"
