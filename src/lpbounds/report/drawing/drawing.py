"""`draw`, and the drawing that it returns."""

import os
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from lpbounds.errors import InputError, LpboundsError
from lpbounds.files import ending_of, write_whole
from lpbounds.net.model import Net, require_net
from lpbounds.report.drawing.diagram import Diagram, diagram_of
from lpbounds.report.drawing.dot import to_dot
from lpbounds.results import pictures
from lpbounds.results.labels import labels_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lpbounds.report.drawing.layout import Layout

FORMATS = (*pictures.FORMATS, "dot", "gv")
# A picture with more than this cannot be read.
MOST_NODES, MOST_ARCS = 130, 260
_BOTTLENECK_SECONDS = 4.0


def draw(
    net: Net,
    path: str | os.PathLike[str] | None = None,
    *,
    measure: str | None = None,
    bottleneck: bool = True,
) -> "Drawing":
    """A drawing of the net, which Jupyter displays. `path` may end in .svg, .png, .pdf or .dot.

    The part that limits `measure` from above is marked, as `explain` finds it. If it cannot be
    found within a few seconds, the net is drawn without it. A picture of a net that is too large
    to read shows the part around the bottleneck.

    >>> from lpbounds import example
    >>> draw(example("production_line"), bottleneck=False)
    <Drawing: 'production line'>
    """
    require_net(net)
    if path is not None:
        ending_of(path, FORMATS)
    drawing = _with_bottleneck(net, measure) if bottleneck else Drawing(diagram_of(net))
    if path is not None:
        drawing.save(path)
    return drawing


class Drawing(pictures.Picture):
    """`notes` says why no bottleneck is marked, and whether a picture shows only a part."""

    notes: tuple[str, ...]

    def __init__(self, diagram: Diagram, notes: tuple[str, ...] = ()) -> None:
        super().__init__(diagram.title, self._paint_part)
        self._diagram, self._part = diagram, diagram.part(MOST_NODES, MOST_ARCS)
        self.notes = (*notes, *self._part.captions[len(diagram.captions) :])

    def save(self, path: str | os.PathLike[str]) -> None:
        if ending_of(path, FORMATS) in pictures.FORMATS:
            super().save(path)
        else:
            write_whole(path, to_dot(self._diagram))

    @cached_property
    def _layout(self) -> "Layout":
        from lpbounds.report.drawing.layout import lay_out

        return lay_out(self._part)

    def _paint_part(self, figure: "Figure") -> None:
        from lpbounds.report.drawing.painting import paint

        paint(figure, self._part, self._layout)


def _with_bottleneck(net: Net, measure: str | None) -> Drawing:
    from lpbounds.bounds.intervals.offers import UPPER
    from lpbounds.studies.explain.analysis import find_bottleneck
    from lpbounds.studies.explain.typeset import side_text

    try:
        text, upper = find_bottleneck(net, measure, _BOTTLENECK_SECONDS)
    except (LpboundsError, ArithmeticError, MemoryError) as error:
        if measure and isinstance(error, InputError):
            raise
        return Drawing(diagram_of(net), (f"No bottleneck is marked: {error}",))
    found = upper.bottleneck
    if found.kind == "none":
        return Drawing(diagram_of(net), (f"No bottleneck is marked: none was found for {text}.",))
    if found.kind == "net":
        diagram = diagram_of(net, (), [found.busiest or ""])
        caption = "No small part sets this bound. In orange, the busiest transition."
    else:
        diagram = diagram_of(net, found.places, found.transitions)
        caption = "In orange, the bottleneck that sets this bound."
    claim = f"{labels_in(net.notes).in_text(text)} ≤ {side_text(upper.bound, UPPER, 4)}"
    return Drawing(replace(diagram, captions=(claim, caption)))
