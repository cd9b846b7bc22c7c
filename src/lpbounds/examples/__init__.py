"""The nets that ship with the package: model files, and families of any size."""

import inspect
from numbers import Integral
from pathlib import Path
from typing import Any

from lpbounds.errors import InputError, unknown_name
from lpbounds.examples.families import FAMILIES
from lpbounds.formats import load
from lpbounds.net.model import Net, Quantity, blame


def example(name: str, **options: Quantity) -> Net:
    """An example net. A family takes `size` and its own options, a model its parameters.

    >>> example("line", size=20, buffer=2)
    <Net 'line_20': 38 places, 20 transitions>
    >>> example("repair_shop", machines=8).parameters["machines"]
    8
    """
    name = listed_name(name)
    with blame(f"example {name!r}"):
        if name in FAMILIES:
            _check_options(name, options)
            return FAMILIES[name](**options)
        return load(model_files()[name]).with_parameters(options)


def catalogue() -> dict[str, dict[str, Any]]:
    """Each example's description, and its options with their defaults."""
    entries: dict[str, dict[str, Any]] = {
        name: {
            "description": path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# "),
            "options": dict(load(path).parameters),
        }
        for name, path in model_files().items()
    }
    for name, family in FAMILIES.items():
        entries[name] = {"description": family.__doc__ or "", "options": _family_options(name)}
    return entries


def listed_name(name: str) -> str:
    """The name as it is listed, for one that may differ in hyphens, case or a file ending."""
    known = [*model_files(), *FAMILIES]
    for candidate in known:
        if candidate.replace("-", "_") == name.lower().removesuffix(".toml").replace("-", "_"):
            return candidate
    raise unknown_name("example", name, known)


def model_files() -> dict[str, Path]:
    """A wheel holds the models inside this package, and a checkout at its top."""
    package = Path(__file__).resolve().parent
    folder = package / "models" if (package / "models").is_dir() else package.parents[2] / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _family_options(name: str) -> dict[str, int | None]:
    """The options of a family, with their defaults."""
    parameters = inspect.signature(FAMILIES[name]).parameters
    return {option: parameter.default for option, parameter in parameters.items()}


def _check_options(name: str, options: dict[str, Quantity]) -> None:
    for option, value in options.items():
        if option not in _family_options(name):
            raise unknown_name("option", option, _family_options(name))
        least = 0 if option == "seed" else 1
        if not isinstance(value, Integral) or int(value) < least:
            raise InputError(f"{option} must be a whole number from {least} up, not {value!r}.")
