from xml.etree import ElementTree

import pytest

import lpbounds
from lpbounds import layering
from lpbounds.formats.writing import render
from lpbounds.layering import grid_positions
from lpbounds.report.drawing.diagram import diagram_of
from lpbounds.report.drawing.routing import layered
from tests.random_nets import random_net


def ring(size):
    builder = lpbounds.NetBuilder("ring")
    for k in range(size):
        builder.place(f"p{k}", int(k == 0)).timed(f"t{k}", f"p{k}", f"p{(k + 1) % size}", rate=1)
    return builder.build()


@pytest.mark.parametrize("written", ["pnml", "pnpro"])
def test_written_files_have_the_columns_of_the_drawing(written):
    net = lpbounds.example("production_line")
    root = ElementTree.fromstring(render(net, written)[0].encode())
    nodes = [*root.findall(".//{*}place"), *root.findall(".//{*}transition")]
    x = [float(node.get("x") or node.find(".//{*}position").get("x")) for node in nodes]
    columns = [{k for k, at in enumerate(x) if at == each} for each in sorted(set(x))]
    drawn = layered(diagram_of(net)).columns
    assert columns == [{k for k in column if k < len(nodes)} for column in drawn]


@pytest.mark.parametrize("seed", range(10))
def test_no_two_nodes_share_a_spot(seed):
    places, transitions = grid_positions(random_net(seed))
    spots = [*places.values(), *transitions.values()]
    assert len(set(spots)) == len(spots)
    assert min(map(min, spots)) == 1


@pytest.mark.parametrize("steps", [layering._FREE_STEPS, -(10**9)], ids=["searched", "no steps"])
def test_a_long_ring_is_broken_at_its_token(monkeypatch, steps):
    monkeypatch.setattr(layering, "_FREE_STEPS", steps)
    places, transitions = grid_positions(ring(5001))
    assert [column for column, _ in transitions.values()] == list(range(1, 10_002, 2))
    assert places["p0"][0] == 5000


def test_a_wide_pool_leaves_the_order_to_the_other_places():
    builder = lpbounds.NetBuilder("pool").place("pool").place("p0", 1)
    for k in range(300):
        inputs, outputs = [f"p{k}", *["pool"] * (k % 2)], [f"p{k + 1}", *["pool"] * (1 - k % 2)]
        builder.place(f"p{k + 1}").timed(f"t{k}", inputs, outputs, rate=1)
    _, transitions = grid_positions(builder.build())
    assert [column for column, _ in transitions.values()] == list(range(2, 602, 2))
