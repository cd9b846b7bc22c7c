"""The techniques, in the order in which they start. Each module has one, called `TECHNIQUE`."""

from importlib import import_module

from lpbounds.bounds.technique import Technique

_MODULES = (
    "chain",
    "product_form",
    "chain.parts",
    "insensitivity",
    "traffic",
    "growth.epochs",
    "growth.latest",
    "one_clock.technique",
    "stability",
    "workload",
    "operational",
    "squares",
    "liu",
    "sums",
    "growth.plain",
    "growth.tilted",
    "windows",
    "regions.refinement",
    "boxes.core",
    "boxes.potentials",
)

TECHNIQUES: list[Technique] = [import_module(f"{__name__}.{name}").TECHNIQUE for name in _MODULES]
