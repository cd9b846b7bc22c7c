"""A matplotlib figure that shows itself in Jupyter and is saved whole, with no use of pyplot."""

import io
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from lpbounds.files import ending_of, write_whole
from lpbounds.process_settings import Borrowed, harmless_warnings_ignored

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("svg", "png", "pdf")
INK, MARK, CALM = "#1f2933", "#c2410c", "#1d4e89"

_DPI, _MOST_PIXELS = 150, 6000
# Names are never read as mathematics, they stay text in SVG, and equal input gives equal files.
_STYLE: Any = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lpbounds",
    "font.size": 12,
}
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": None}


@Borrowed
def _own_style() -> AbstractContextManager[None]:
    from matplotlib import style

    return style.context(["default", _STYLE])


class Picture:
    """`paint` draws on an empty figure, and sets its size."""

    def __init__(self, title: str, paint: Callable[["Figure"], None]) -> None:
        self._title, self._paint = title, paint

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture in the format that the file's ending names."""
        write_whole(path, self._render(ending_of(path, FORMATS)))

    def _render(self, form: str) -> bytes:
        from matplotlib.figure import Figure

        stream = io.BytesIO()
        with _own_style, harmless_warnings_ignored:
            figure = Figure()
            self._paint(figure)
            dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
            figure.savefig(
                stream, format=form, dpi=dpi, bbox_inches="tight", metadata=_NO_DATE[form]
            )
        return stream.getvalue()

    def _repr_svg_(self) -> str:
        return self._render("svg").decode()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title!r}>"
