"""How a net or a result finds the code that draws it, which lives in a higher layer.

The package says where each display is. It is imported when it is first used.
"""

from importlib import import_module
from typing import Any

_homes: dict[str, str] = {}


def register_displays(**homes: str) -> None:
    """Each home is a function, written as "module:name"."""
    _homes.update(homes)


def display(kind: str, *arguments: Any) -> Any:
    module, name = _homes[kind].split(":")
    return getattr(import_module(module), name)(*arguments)
