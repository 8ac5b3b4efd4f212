"""Open the pickles of earlier releases.

A pickle names each class and function by its module, and holds each object's attributes. So a name
that has moved gets an alias in its old module, and a class whose attributes have changed gets an
upgrade.
"""

import sys
from dataclasses import replace
from types import ModuleType

from neardist._records import upgraded
from neardist._types import Json
from neardist.data.summary import scatter_of
from neardist.hypotheses.comparison import Comparison
from neardist.hypotheses.resolved import Resolved
from neardist.inference.likelihood_ratio.analysis import Analysis, Convention
from neardist.inference.likelihood_ratio.result import LRTResult

_MOVED = {  # by folder, the old modules whose names have gone elsewhere
    "data": "datasets reader",
    "distributions": "approximations base certify exact near_exact pearson transformed",
    "hypotheses": "blocks classical decomposition pattern specified structure comparison",
    "inference": "contrasts dependent hotelling jennrich lrt mauchly monte_carlo named power "
    "structure_check vector_variance",
    "moments": "gamma_product",
}


@upgraded.register
def _result(result: LRTResult, state: dict[str, Json]) -> dict[str, Json]:
    """Version 1 held the parts of the `Analysis` itself, and its caches."""
    if "_analysis" in state:
        return state
    samples, (symbol, ratio) = state["_samples"], state["_symbols"]
    scatters = replace(samples, groups=tuple(map(scatter_of, samples.groups)))
    named = Convention(state["name"], symbol, ratio, state["_textbook"])
    analysis = Analysis(state["_comparison"], scatters, named, state["_chain"])
    kept = {name: value for name, value in state.items() if name in result.__dataclass_fields__}
    return kept | {"_analysis": analysis}


@upgraded.register
def _comparison(comparison: Comparison, state: dict[str, Json]) -> dict[str, Json]:
    """Version 1 held each of the two models as a `Model`, and its caches."""
    if "field" not in state:
        return state
    models = state["null"], state["alternative"]
    null, alternative = (Resolved(m.covariance, m.pooled, m.mean, state["field"]) for m in models)
    return vars(Comparison(null, alternative, state["sizes"], state["weights"]))


def _current(name: str) -> object:
    """The class or function of that name, wherever it is now."""
    name = "FitMoments" if name == "Side" else name
    for path, module in list(sys.modules.items()):
        value = vars(module).get(name) if path.startswith("neardist.") else None
        if getattr(value, "__module__", None) == path and not path.startswith("neardist.cli"):
            return value
    raise AttributeError(f"neardist has no {name!r}.")


def install() -> None:
    """All of the library is imported by now, so a module that is not there has gone."""
    for folder, names in _MOVED.items():
        for path in (f"neardist.{folder}.{name}" for name in names.split()):
            vars(sys.modules.setdefault(path, ModuleType(path)))["__getattr__"] = _current
