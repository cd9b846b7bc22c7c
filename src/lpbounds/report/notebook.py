"""How a net shows itself in Jupyter: drawn if it is small, and summarised if it is not."""

from lpbounds.errors import listing
from lpbounds.net.expression import to_text
from lpbounds.net.model import Net
from lpbounds.report.drawing.drawing import MOST_ARCS, MOST_NODES, draw
from lpbounds.results.labels import labels_in
from lpbounds.results.table import Table


def net_svg(net: Net) -> str | None:
    return draw(net, bottleneck=False)._repr_svg_() if _is_small(net) else None


def net_html(net: Net) -> str | None:
    if net.sets or _is_small(net):
        return None
    parameters = [
        name if value is None else f"{name} = {to_text(value)}"
        for name, value in net.parameters.items()
    ]
    labels = labels_in(net.notes)
    places, transitions = ([*map(labels.of, nodes)] for nodes in (net.places, net.transitions))
    parts = {"places": places, "transitions": transitions, "parameters": parameters}
    rows = [[kind, f"{len(names):,}", listing(names)] for kind, names in parts.items()]
    advice = "lpbounds.draw(net) shows the part around the bottleneck."
    return Table(net.name, ["", "count", "names"], rows, "lrl", [("Not drawn", [advice])]).html()


def _is_small(net: Net) -> bool:
    arcs = sum(len(weights) for t in net.transitions.values() for weights in t.arcs())
    nodes = len(net.places) + len(net.transitions)
    return not net.sets and nodes <= MOST_NODES and arcs <= MOST_ARCS
