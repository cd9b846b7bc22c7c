"""Labels that tables and drawings show in place of ids such as P0. Keys keep the ids."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

# Where our texts name a node: in quotes, a measure, a marking, or the indices of a row.
_MENTION = re.compile(
    r"(?<!\w)'(?P<quoted>[^']+)'"
    r"|\b(?P<kind>tokens|throughput|utilization|residence_time)\((?P<element>[^()]+)\)"
    r"|\{[^{}]+\}"
    r"|(?<=\w)\[[^\[\]]+\]"
)
_PART = re.compile(r"[^,+:*\s][^,+:*]*")


@dataclass(frozen=True)
class Labels:
    by_id: Mapping[str, str] = field(default_factory=dict)

    def of(self, name: str) -> str:
        return self.by_id.get(name, name)

    def in_text(self, text: str) -> str:
        return _MENTION.sub(self._mention, text) if self.by_id else text

    def _mention(self, found: re.Match[str]) -> str:
        if quoted := found["quoted"]:
            return f"'{self.by_id.get(quoted) or self.in_text(quoted)}'"
        if found["kind"]:
            return f"{found['kind']}({self.of(found['element'])})"
        # A number in these is a count, even if some node has it as its id.
        opening, inside, closing = found[0][0], found[0][1:-1], found[0][-1]
        parts = _PART.sub(lambda part: part[0] if part[0].isdigit() else self.of(part[0]), inside)
        return opening + parts + closing


class LabelNote(str):
    """The note that explains the labels. It carries them, as every result repeats a net's notes."""

    labels: Labels


def label_note(text: str, by_id: Mapping[str, str]) -> LabelNote:
    note = LabelNote(text)
    note.labels = Labels(by_id)
    return note


def labels_in(notes: Iterable[str]) -> Labels:
    return next((note.labels for note in notes if isinstance(note, LabelNote)), Labels())
