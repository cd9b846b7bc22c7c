"""A diagram in Graphviz's DOT language."""

from lpbounds.report.drawing.diagram import Arc, Diagram, Node
from lpbounds.results.pictures import MARK
from lpbounds.results.table import printable

_SHAPES = {
    "place": "shape=circle, width=0.5",
    "timed": "shape=box, width=0.2, height=0.6",
    "general": "shape=box, width=0.2, height=0.6, style=filled, fillcolor=gray",
    "immediate": "shape=box, width=0.06, height=0.6, style=filled, fillcolor=black",
}
_KINDS = {"normal": [], "inhibitor": ["arrowhead=odot"], "random": ["style=dashed"]}
_MARKED = f'color="{MARK}", penwidth=2.5'


def to_dot(diagram: Diagram) -> str:
    lines = [
        "digraph net {",
        f"  label={_quoted(diagram.title, *diagram.captions)};",
        "  rankdir=LR;",
        "  node [fixedsize=true];",
        *(f"  n{k} [{_node_style(node)}];" for k, node in enumerate(diagram.nodes)),
        *(f"  n{a.source} -> n{a.target} [{_arc_style(diagram, a)}];" for a in diagram.arcs),
        "}",
    ]
    return "\n".join(lines) + "\n"


def _node_style(node: Node) -> str:
    inside = "" if node.tokens == "0" else node.tokens
    parts = [_SHAPES[node.shape], f"label={_quoted(inside)}"]
    parts.append(f"xlabel={_quoted(node.name, *node.details)}")
    return ", ".join(parts + [_MARKED] * node.marked)


def _arc_style(diagram: Diagram, arc: Arc) -> str:
    label = [f"label={_quoted(arc.label)}"] if arc.label else []
    return ", ".join(label + _KINDS[arc.kind] + [_MARKED] * diagram.is_marked(arc))


def _quoted(*lines: str) -> str:
    """Graphviz reads backslash codes and HTML entities even inside quotes."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(line).translate(escapes) for line in lines) + '"'
