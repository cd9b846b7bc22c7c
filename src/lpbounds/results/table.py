"""A titled table with remarks below it, as aligned text or as HTML."""

import html
import math
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from lpbounds.results.labels import LabelNote, Labels, labels_in

_REMARK_WIDTH = 100
_NODE_COLUMNS = ("place", "transition")


@dataclass(frozen=True)
class Table:
    """`align` has one letter a column, l or r. Each remark is a heading with its sentences."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    remarks: Sequence[tuple[str, Sequence[str]]] = ()

    def labelled(self, labels: Labels) -> "Table":
        """With the labels in place of the ids of nodes."""
        if not labels.by_id:
            return self
        shown = [labels.of if each in _NODE_COLUMNS else labels.in_text for each in self.header]
        return Table(
            labels.in_text(self.title),
            [*map(labels.in_text, self.header)],
            [[show(cell) for show, cell in zip(shown, row, strict=True)] for row in self.rows],
            self.align,
            [
                (heading, [s if isinstance(s, LabelNote) else labels.in_text(s) for s in sentences])
                for heading, sentences in self.remarks
            ],
        )

    def text(self) -> str:
        rows = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(_width(row[k]) for row in rows) for k in range(len(self.header))]
        rows.insert(1, ["-" * width for width in widths])
        lines = [printable(self.title), ""] if self.title else []
        for row in rows:
            cells = map(_padded, row, widths, self.align)
            lines.append("  ".join(cells).rstrip())
        for heading, sentences in self.remarks:
            if sentences:
                lines += ["", f"{heading}:", *map(_bullet, sentences)]
        return "\n".join(lines)

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ("left" if side == "l" else "right" for side in self.align)
            inner = "".join(
                f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{inner}</tr>"

        parts = [f"<p><b>{_escaped(self.title)}</b></p>"] if self.title else []
        parts.append(f"<table><thead>{row(self.header, 'th')}</thead><tbody>")
        parts += [*(row(cells, "td") for cells in self.rows), "</tbody></table>"]
        for heading, sentences in self.remarks:
            if sentences:
                items = "".join(f"<li>{_escaped(sentence)}</li>" for sentence in sentences)
                parts.append(f"<p>{_escaped(heading)}:</p><ul>{items}</ul>")
        # The classes keep Jupyter from reading dollar signs in names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Tabular(ABC):
    """Shows itself as tables: in text at a prompt, and in HTML in Jupyter."""

    @abstractmethod
    def _tables(self) -> Iterable[Table]: ...

    def _labels(self) -> Labels:
        return labels_in(getattr(self, "notes", ()))

    def __repr__(self) -> str:
        return "\n\n".join(table.labelled(self._labels()).text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.labelled(self._labels()).html() for table in self._tables())


def number_text(value: float, digits: int = 6, direction: int = 0) -> str:
    """A short number. Direction -1 rounds down and 1 up, so that a printed bound still holds."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value) or not direction:
        return f"{value + 0.0:.{digits}g}"
    context = Context(prec=digits, rounding=ROUND_FLOOR if direction < 0 else ROUND_CEILING)
    return f"{float(context.create_decimal(Decimal(repr(float(value))))) + 0.0:.{digits}g}"


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a name cannot steer the terminal."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    )


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _padded(cell: str, width: int, side: str) -> str:
    padding = " " * (width - _width(cell))
    return cell + padding if side == "l" else padding + cell


def _bullet(sentence: str) -> str:
    return textwrap.fill(
        printable(sentence),
        _REMARK_WIDTH,
        initial_indent="  - ",
        subsequent_indent="    ",
        break_on_hyphens=False,
        break_long_words=False,
    )
