"""The estimators of the book's papers, a module for each.

The modules are `udofia`, `el_beshir`, `mukhopadhyay` and `mehrotra`. Each gives the correct
estimator by default. A wrong formula is offered only under a name that ends in `_as_published`.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

_PAPERS = ("el_beshir", "mehrotra", "mukhopadhyay", "udofia")


def __getattr__(name: str) -> _ModuleType:
    if name in _PAPERS:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_PAPERS})
