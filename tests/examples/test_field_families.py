"""The realistic families: each is its reference net by default, and alive at other sizes."""

import json
from dataclasses import replace

import pytest

import lpbounds
from lpbounds import example
from lpbounds.net.model import to_expression
from tests.shared_material import SHARED, needs_shared

FIELD = SHARED / "field"


@needs_shared
def test_the_default_size_is_the_reference_net():
    index = json.loads((FIELD / "index.json").read_text(encoding="utf-8"))
    assert len(index) == 14
    for name, entry in index.items():
        net = example(name)
        assert replace(net, name=name, measures={}) == lpbounds.load(FIELD / f"{name}.toml"), name
        assert list(net.measures.values()) == list(map(to_expression, entry["values"])), name


@needs_shared
@pytest.mark.parametrize(("name", "file"), [("server-farm", "farm"), ("web-service", "web_open")])
def test_the_farm_and_the_service_are_the_reference_nets(name, file):
    net, reference = example(name), lpbounds.load(SHARED / "cases" / f"{file}.toml")
    assert (net.places, net.transitions) == (reference.places, reference.transitions)
    assert net.parameters.items() <= reference.parameters.items()


@pytest.mark.parametrize(
    ("name", "sizes", "load"),
    [
        ("shared-lock", (3, 6), "1 - tokens(lock)"),
        ("shortest-queue", (2, 3), "utilization(serve0)"),
        ("multiprocessor", (5, 10), "1 - tokens(bus)"),
    ],
)
def test_the_load_stays_alike_as_the_size_grows(name, sizes, load):
    small, large = (lpbounds.exact(example(name, size=n), load)[load].value for n in sizes)
    assert large == pytest.approx(small, rel=0.2)
