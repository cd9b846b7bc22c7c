"""One meaning for each name."""

import ast
from collections import defaultdict
from pathlib import Path

import lpbounds
from lpbounds.constraints.families import FAMILIES


def type_names(path):
    """The classes and type aliases that a module offers to others."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        match node:
            case ast.ClassDef(name) | ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]):
                if name[0].isupper() and not name.isupper():
                    yield name


def test_no_two_types_share_a_name():
    homes = defaultdict(list)
    for path in Path(lpbounds.__file__).parent.rglob("*.py"):
        for name in type_names(path):
            homes[name].append(path.name)
    assert homes["Net"] == ["model.py"]
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_no_family_shares_its_name_with_a_variable():
    """Both become components of one Pyomo model."""
    variables = set()
    for path in (Path(lpbounds.__file__).parent / "constraints").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(ast.Attribute(attr="add" | "add_where"), arguments):
                    variables |= {
                        each.value for each in arguments if isinstance(each, ast.Constant)
                    }
    assert {"throughput", "busy_tokens"} <= variables
    assert variables.isdisjoint(FAMILIES)
