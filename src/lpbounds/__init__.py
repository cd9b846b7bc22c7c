"""Guaranteed bounds on the throughput and mean markings of stochastic Petri nets.

The names in `__all__` are the public interface; submodules are internal. Each name is imported
on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lpbounds.errors import InputError as InputError
    from lpbounds.errors import LimitError as LimitError
    from lpbounds.errors import LpboundsError as LpboundsError
    from lpbounds.errors import NotApplicableError as NotApplicableError
    from lpbounds.net.builder import NetBuilder as NetBuilder
    from lpbounds.net.model import Net as Net
    from lpbounds.results import Bounds as Bounds
    from lpbounds.results import Estimate as Estimate
    from lpbounds.results import Estimates as Estimates
    from lpbounds.results import Interval as Interval

__version__ = "0.1.0"

_HOMES = {
    "Bounds": "results",
    "Estimate": "results",
    "Estimates": "results",
    "InputError": "errors",
    "Interval": "results",
    "LimitError": "errors",
    "LpboundsError": "errors",
    "Net": "net.model",
    "NetBuilder": "net.builder",
    "NotApplicableError": "errors",
    "approximate": "solvers.decomposition",
    "bound": "bounds.bound",
    "check": "structure.report",
    "compose": "net.composition",
    "design": "studies.design",
    "draw": "report.drawing",
    "eliminate_immediates": "net.elimination",
    "exact": "solvers.exact",
    "example": "examples",
    "explain": "studies.explain",
    "formulate": "bounds.formulation",
    "load": "formats",
    "product_form": "solvers.product_form",
    "save": "formats",
    "simulate": "solvers.simulation",
    "sweep": "studies.sweep",
    "validate": "studies.validate",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lpbounds' has no attribute {name!r}")
    return getattr(import_module(f"lpbounds.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
