"""Open the pickles of earlier releases.

A pickle names each class and function by its module, and holds each object's attributes. So a
module that has gone gets an alias, which finds its names where they are now, and a class whose
attributes have changed gets an upgrade. Nothing is imported until a pickle asks for it.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neardist._types import Json

_GONE = {  # by folder
    "data": "datasets reader",
    "distributions": "approximations base certify pearson transformed",
    "hypotheses": "blocks classical decomposition pattern specified structure",
    "inference": "contrasts dependent hotelling jennrich lrt mauchly monte_carlo named power "
    "structure_check vector_variance",
}


_LEFT = {  # names that have left a module which is still there
    "neardist.distributions.exact": ("wilks_lambda",),
    "neardist.distributions.near_exact": ("NearExact", "near_exact"),
    "neardist.hypotheses.comparison": ("Side",),
}


def install() -> None:
    for folder, names in _GONE.items():
        for path in (f"neardist.{folder}.{name}" for name in names.split()):
            vars(sys.modules.setdefault(path, ModuleType(path)))["__getattr__"] = current


def left(module: str, name: str) -> object:
    """For the ``__getattr__`` of a module that a name has left."""
    if name not in _LEFT[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return current("FitMoments" if name == "Side" else name)


def current(name: str) -> object:
    """The class or function of that name, wherever it is now."""
    if not name.startswith("_"):
        public = vars(import_module("neardist"))  # which imports all of the library
        if name in public:
            return public[name]
        for path, module in list(sys.modules.items()):
            value = vars(module).get(name) if path.startswith("neardist.") else None
            if getattr(value, "__module__", None) == path:
                return value
    raise AttributeError(f"neardist has no {name!r}.")


def upgraded(instance: object, state: "dict[str, Json]") -> "dict[str, Json]":
    """The attributes of a stored object, as its class has them now."""
    if "_symbols" in state:
        return _result(instance, state)
    if state.keys() >= {"null", "alternative", "field"}:
        return _comparison(state)
    return state


def _result(result: object, state: "dict[str, Json]") -> "dict[str, Json]":
    """Version 1 held the parts of the `Analysis` itself, and its caches."""
    from dataclasses import replace

    from neardist.data.summary import scatter_of
    from neardist.inference.likelihood_ratio.analysis import Analysis, Convention

    samples, (symbol, ratio) = state["_samples"], state["_symbols"]
    scatters = replace(samples, groups=tuple(map(scatter_of, samples.groups)))
    named = Convention(state["name"], symbol, ratio, state["_textbook"])
    analysis = Analysis(state["_comparison"], scatters, named, state["_chain"])
    fields = getattr(result, "__dataclass_fields__", ())
    return {name: state[name] for name in fields if name in state} | {"_analysis": analysis}


def _comparison(state: "dict[str, Json]") -> "dict[str, Json]":
    """Version 1 held each of the two models as a `Model`, and its caches."""
    from neardist.hypotheses.resolved import Resolved

    models = {side: state[side] for side in ("null", "alternative")}
    resolved = {
        k: Resolved(m.covariance, m.pooled, m.mean, state["field"]) for k, m in models.items()
    }
    return resolved | {"sizes": state["sizes"], "weights": state["weights"]}
