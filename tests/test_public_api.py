"""What users may rely on. A release may add to promises/, but never change or remove."""

import argparse
import ast
import inspect
import json
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import lpbounds
from lpbounds.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PROMISES = ROOT / "tests" / "promises"
PROMISED = tomllib.loads((PROMISES / "interface.toml").read_text())
# Users get objects of these classes, though they cannot import them from the package.
RETURNED = {
    "bounds.formulation": ["Formulation"],
    "report.drawing.drawing": ["Drawing"],
    "results.pictures": ["Picture"],
    "structure.report": ["StructureReport"],
    "studies.design.result": ["Design"],
    "studies.explain.bottleneck": ["Bottleneck"],
    "studies.explain.narrowing": ["Step"],
    "studies.explain.proof": ["Row"],
    "studies.explain.result": ["Derivative", "Explanation", "Side", "Slope"],
    "studies.sweep.result": ["Point", "Sweep"],
    "studies.validate": ["Validation"],
}
# The manual says that these are internal.
INTERNAL = {"Net": {"sets", "origin"}}


def arguments(function):
    """Each as `name` or `name=default`, led by its position if it can be given by position."""
    parameters = (p for p in inspect.signature(function).parameters.values() if p.name != "self")
    return [
        f"{position}:" * (p.kind < p.KEYWORD_ONLY) + str(p.replace(annotation=p.empty))
        for position, p in enumerate(parameters, 1)
    ]


def members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("lpbounds")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    names -= INTERNAL.get(cls.__name__, set())
    return sorted(name for name in names if not name.startswith("_"))


def options(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"lpbounds.cli.{command.replace('-', '_')}").add_arguments(parser)
    return [
        f"{flag} {choice}".strip()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
        for choice in action.choices or [""]
    ]


@pytest.fixture(scope="module")
def interface():
    return present_interface()


def present_interface():
    things = {name: getattr(lpbounds, name) for name in lpbounds.__all__}
    for module, names in RETURNED.items():
        things |= {name: getattr(import_module(f"lpbounds.{module}"), name) for name in names}
    found = {"lpbounds": sorted(lpbounds.__all__), "NetBuilder()": arguments(lpbounds.NetBuilder)}
    for name, thing in things.items():
        if not inspect.isclass(thing):
            found[f"{name}()"] = arguments(thing)
            continue
        found[name] = members(thing)
        for member in members(thing):
            if inspect.isfunction(method := getattr(thing, member, None)):
                found[f"{name}.{member}()"] = arguments(method)
    return found | {f"lpbounds {command}": options(command) for command in COMMANDS}


def lacking(whole, part):
    """What `whole` has and `part` has not."""
    return {
        name: sorted({*words} - {*part.get(name, ())})
        for name, words in whole.items()
        if name not in part or not {*words} <= {*part[name]}
    }


def test_every_promise_is_kept(interface):
    assert lacking(PROMISED, interface) == {}


def test_nothing_is_public_by_accident(interface):
    assert lacking(interface, PROMISED) == {}, "make these private, or add them to interface.toml"


def test_type_checkers_see_every_public_name():
    tree = ast.parse(Path(lpbounds.__file__).read_text())
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    typed = {
        name.asname: getattr(import_module(node.module), name.name)
        for node in imports
        for name in node.names
        if name.asname
    }
    assert typed == {name: getattr(lpbounds, name) for name in lpbounds.__all__}


def shape(value, path=()):
    """Every key of a JSON document, with the type of its value."""
    yield path, type(value)
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from shape(entry, (*path, key))


def test_a_result_of_format_1_keeps_its_keys_and_its_meaning(command):
    stored = json.loads((PROMISES / "bound_format_1.json").read_text())
    model, measure = ROOT / "models" / "production_line.toml", "throughput(t1)"
    _, out, _ = command("bound", model, "--method", "liu", "-m", measure, "--json")
    result = json.loads(out)
    # Which families are left out is no promise.
    assert set(shape({**stored, "left_out": {}})) <= set(shape(result))
    assert (result["format"], result["kind"]) == (1, "bound")
    old, new = stored["measures"][measure], result["measures"][measure]
    assert old["lower"] - 1e-6 <= new["lower"] <= new["upper"] <= old["upper"] + 1e-6
