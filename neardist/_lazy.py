"""Import each public name when it is first used, so that a command loads only what it needs."""

import re
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

_IMPORT = re.compile(r"^    from (\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_HOMES: dict[str, str] = {}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name in _HOMES:
            setattr(self, name, getattr(import_module(_HOMES[name], self.__name__), name))
            return getattr(self, name)
        if name.isidentifier() and name[0] != "_" and find_spec(f".{name}", self.__name__):
            return import_module(f".{name}", self.__name__)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    @property
    def __dict__(self) -> dict[str, object]:  # type: ignore[override]
        """`vars` and `dir` show every public name. After that the package is a plain module."""
        for name in (*_HOMES, "plots"):
            getattr(self, name)
        self.__class__ = ModuleType  # type: ignore[assignment]
        return vars(self)


def install(name: str) -> None:
    """The homes of the names are read from the imports that the package shows a type checker."""
    package = sys.modules[name]
    for home, names in _IMPORT.findall(vars(package)["__loader__"].get_source(name)):
        _HOMES.update(dict.fromkeys(re.findall(r"\w+", names), home))
    package.__class__ = _Package
