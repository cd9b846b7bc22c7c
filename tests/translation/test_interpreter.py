"""The judge itself, against values that are known in closed form."""

import ast
from pathlib import Path

import pytest

from tests import interpreter
from tests.interpreter import LongRun


def test_it_imports_nothing_of_the_product():
    sources = [path.read_text() for path in Path(interpreter.__file__).parent.glob("*.py")]
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    ours = {module for module in modules if module.startswith(("lpbounds", "tests"))}
    assert ours
    assert all(module.startswith("tests.interpreter") for module in ours)


def test_erlangs_loss_formula_holds_for_any_holding_time():
    holding = {"kind": "hyperexponential", "probabilities": [0.5, 0.5], "rates": [2, "2 / 3"]}
    run = LongRun(
        {
            "places": {"calls": {"capacity": 2}},
            "transitions": {
                "dial": {"out": "calls", "rate": 2},
                "hang_up": {"in": "calls", "delay": holding, "servers": 2},
            },
        }
    )
    assert run.measure("probability(#calls == 2)") == pytest.approx(2 / 5)
    assert run.measure("utilization(hang_up)") == pytest.approx(3 / 5)
    assert run.measure("residence_time(calls)") == pytest.approx(1)


@pytest.mark.parametrize(("memory", "throughput"), [("age", 1 / 2), ("enabling", 2 / 5)])
def test_work_that_is_interrupted(memory, throughput):
    work = {"delay": {"kind": "erlang", "stages": 2, "mean": 1}, "memory": memory}
    run = LongRun(
        {
            "places": {"up": 1, "down": 0},
            "transitions": {
                "fail": {"in": "up", "out": "down", "rate": 1},
                "mend": {"in": "down", "out": "up", "rate": 1},
                "work": {"inhibit": "down", **work},
            },
        }
    )
    assert run.measure("throughput(work)") == pytest.approx(throughput)


def test_closed_classes_count_with_their_chances():
    run = LongRun(
        {
            "places": {"coin": 1, "heads": 0, "tails": 0},
            "transitions": {
                "head": {"in": "coin", "out": "heads", "immediate": True, "weight": 3},
                "tail": {"in": "coin", "out": "tails", "immediate": True},
                "cheat": {"in": "coin", "out": "tails", "immediate": True, "priority": 0},
                "spin": {"in": "heads", "out": "heads", "mean": 0.5},
            },
        }
    )
    assert run.measure("throughput(spin)") == pytest.approx(1.5)
    assert run.measure("#tails") == pytest.approx(0.25)
    assert run.measure("throughput(head)") == 0
