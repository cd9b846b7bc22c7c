"""Guaranteed bounds on the throughput and mean markings of stochastic Petri nets.

The names in `__all__` are the public interface; submodules are internal. Each name is imported
on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from lpbounds.displays import register_displays

if TYPE_CHECKING:
    from lpbounds.bounds.bound import bound as bound
    from lpbounds.bounds.formulation import formulate as formulate
    from lpbounds.errors import InputError as InputError
    from lpbounds.errors import LimitError as LimitError
    from lpbounds.errors import LpboundsError as LpboundsError
    from lpbounds.errors import NotApplicableError as NotApplicableError
    from lpbounds.examples import example as example
    from lpbounds.formats import load as load
    from lpbounds.formats import save as save
    from lpbounds.net.builder import NetBuilder as NetBuilder
    from lpbounds.net.composition import compose as compose
    from lpbounds.net.elimination import eliminate_immediates as eliminate_immediates
    from lpbounds.net.model import Net as Net
    from lpbounds.report.drawing import draw as draw
    from lpbounds.results import Bounds as Bounds
    from lpbounds.results import Estimate as Estimate
    from lpbounds.results import Estimates as Estimates
    from lpbounds.results import Interval as Interval
    from lpbounds.solvers.decomposition import approximate as approximate
    from lpbounds.solvers.exact import exact as exact
    from lpbounds.solvers.product_form import product_form as product_form
    from lpbounds.solvers.simulation import simulate as simulate
    from lpbounds.structure.report import check as check
    from lpbounds.studies.design import design as design
    from lpbounds.studies.explain import explain as explain
    from lpbounds.studies.sweep import sweep as sweep
    from lpbounds.studies.validate import validate as validate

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

register_displays(
    net_svg="lpbounds.report.notebook:net_svg",
    net_html="lpbounds.report.notebook:net_html",
    narrowing_plot="lpbounds.report.narrowing_plot:narrowing_plot",
    sweep_plot="lpbounds.report.sweep_plots:sweep_plot",
)


if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'lpbounds' has no attribute {name!r}")
        return getattr(import_module(f"lpbounds.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
