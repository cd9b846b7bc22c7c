"""What readers need beyond the public builder: notes, untimed transitions, ids and loose arcs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from lpbounds.errors import InputError, listing, unknown_name
from lpbounds.formats.multisets import MultisetTerm, arc_entries, inhibitor_entries
from lpbounds.formats.unreadable import Unreadable
from lpbounds.net.builder import NetBuilder
from lpbounds.net.expression import Expr, Loop, call
from lpbounds.net.folding import fold
from lpbounds.net.model import FrozenMap, Net, Transition
from lpbounds.net.names import fresh_name
from lpbounds.net.replication.subscripts import Reference, heading

_Page = TypeVar("_Page")

_STAND_IN: dict[str, Any] = {"rate": 1, "mean": None, "delay": None}


class FileBuilder(NetBuilder):
    """Its net may lack timing, hold what is `Unreadable`, or be folded. `load` finishes it."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.notes: list[str] = []
        self._definitions: list[str] = []
        # What replaces the stand-ins, once the rest of the net has been checked.
        self._open_rates: dict[str, Unreadable | None] = {}
        self._open_values: dict[str, Unreadable] = {}

    def transition(
        self,
        name: str,
        *,
        immediate: bool = False,
        unreadable: InputError | None = None,
        **options: Any,
    ) -> None:
        """Add a transition. `unreadable` says why its timing could not be read."""
        if immediate:
            self.immediate(name, **options)
            return
        cause = unreadable and f"transition {name!r}: {unreadable}"
        if not cause and any(options.get(key) is not None for key in _STAND_IN):
            try:
                self.timed(name, **options)
                return
            except InputError as error:
                cause = str(error)  # Unless the timing is at fault, the stand-in fails too.
        self.timed(name, **{**options, **_STAND_IN})
        name, _ = self._heading(name)
        self._open_rates[name] = Unreadable(name, cause) if cause else None

    def definition(self, name: str, text: str, read: Callable[[str], Expr]) -> None:
        """Add a parameter whose text, if it cannot be read, matters only if the net uses it."""
        try:
            value = read(text) if text.strip() else None
        except InputError as error:
            value, self._open_values[name] = None, Unreadable(name, f"parameter {name!r}: {error}")
        self.parameter(name, value)
        self._definitions.append(name)

    def build(self) -> Net:
        try:
            net = self._collected()
        except InputError:
            self._set_aside_unknown_names()
            net = self._collected()
        bare = {
            name: replace(net.transitions[name], rate=r) for name, r in self._open_rates.items()
        }
        return replace(
            net,
            transitions=FrozenMap({**net.transitions, **bare}),
            parameters=FrozenMap({**net.parameters, **self._open_values}),
            notes=tuple(dict.fromkeys(self.notes)),
        )

    def _set_aside_unknown_names(self) -> None:
        """A definition or a timing that names what the net lacks is unreadable too."""
        for name in self._definitions:
            try:
                self._check_names(f"parameter {name!r}", [self._parameters[name]])
            except InputError as error:
                self._parameters[name], self._open_values[name] = None, Unreadable(name, str(error))
        for name, t in self._transitions.items():
            timing = Transition(rate=t.rate, mean=t.mean, delay=t.delay)
            try:
                self._check_names(f"transition {name!r}", timing.quantities())
            except InputError as error:
                self._transitions[name] = replace(t, **_STAND_IN)
                self._open_rates[name] = Unreadable(name, str(error))


class GraphBuilder(FileBuilder):
    """For files whose nodes are (id, label) pairs, and whose arcs stand apart and refer to ids.

    Add the arcs first: `node` then adds a transition with those that touch it.
    """

    def __init__(
        self, name: str, places: Sequence[tuple[str, str]], transitions: Sequence[tuple[str, str]]
    ) -> None:
        super().__init__(name)
        for key, count in Counter(key for key, _ in (*places, *transitions)).items():
            if count > 1:
                raise InputError(f"{key!r} identifies {count} nodes, so its arcs are ambiguous.")
        self.place_names = self._unique_names("place", places)
        self.transition_names = self._unique_names("transition", transitions)
        self._arcs: dict[tuple[str, str], dict[str, Expr]] = defaultdict(dict)

    def arc(
        self,
        source: str,
        target: str,
        weight: Expr,
        *,
        inhibitor: bool = False,
        copies: Reference | None = None,
    ) -> None:
        if source in self.place_names and target in self.transition_names:
            place, transition, role = source, target, "inhibitors" if inhibitor else "inputs"
        elif source in self.transition_names and target in self.place_names and not inhibitor:
            place, transition, role = target, source, "outputs"
        else:
            raise self._misplaced(source, target, inhibitor)
        arcs, name = self._arcs[transition, role], self.place_names[place]
        name = str(copies._replace(name=name)) if copies else name
        if name in arcs:
            weight = fold(call("min" if inhibitor else "+", arcs[name], weight))
            self.notes.append(
                f"Parallel arcs between {name!r} and {self.transition_names[transition]!r} act as "
                f"one, with {'the least' if inhibitor else 'the sum'} of their weights."
            )
        arcs[name] = weight

    def coloured_arc(
        self,
        source: str,
        target: str,
        terms: Sequence[MultisetTerm],
        classes: Sequence[str],
        *,
        inhibitor: bool,
    ) -> None:
        entries = inhibitor_entries(terms, classes) if inhibitor else arc_entries(terms)
        for copies, weight in entries.items():
            self.arc(source, target, weight, inhibitor=inhibitor, copies=copies)

    def arcs(self, key: str, role: str) -> dict[str, Expr]:
        """The "inputs", "outputs" or "inhibitors" of the transition with this id."""
        return self._arcs.get((key, role), {})

    def node(self, key: str, options: Mapping[str, Any], loop: Loop | None = None) -> None:
        arcs = {role: self.arcs(key, role) for role in ("inputs", "outputs", "inhibitors")}
        self.transition(heading(self.transition_names[key], loop), **{**arcs, **options})

    def _misplaced(self, source: str, target: str, inhibitor: bool) -> InputError:
        known = {**self.place_names, **self.transition_names}
        for key in (source, target):
            if key not in known:
                return unknown_name("place or transition", key, known)
        if inhibitor:
            return InputError("an inhibitor arc must lead from a place to a transition.")
        return InputError("an arc must join a place and a transition.")

    def _unique_names(self, kind: str, nodes: Sequence[tuple[str, str]]) -> dict[str, str]:
        """Labels are the names. Nodes that share one all lose it, so that none is mistaken."""
        uses = Counter(label or key for key, label in nodes)
        taken = {name for name, count in uses.items() if count == 1}
        names, renamed = {}, []
        for key, label in nodes:
            names[key] = label or key
            if uses[names[key]] > 1:
                names[key] = fresh_name(f"{label}_{key}" if label else key, taken)
                renamed.append(names[key])
        if renamed:
            shared = [name for name, count in uses.items() if count > 1]
            self.notes.append(
                f"Several {kind}s share a label ({listing(shared)}), so they are called "
                f"{listing(renamed)}."
            )
        return names


def choose_page(pages: Iterable[tuple[str, _Page]], wanted: str | None) -> tuple[str, _Page]:
    """The wanted one of a file's nets, or its only one."""
    pages = list(pages)
    names = [name for name, _ in pages]
    if not pages:
        raise InputError("the file holds no net.")
    chosen = [page for page in pages if wanted in (None, page[0])]
    if len(chosen) == 1:
        return chosen[0]
    if wanted is None:
        raise InputError(
            f"the file holds {len(pages)} nets: {listing(names, most=100)}. "
            "Choose one with --net NAME."
        )
    if chosen:
        raise InputError(f"{len(chosen)} nets are called {wanted!r}. Rename all but one.")
    raise unknown_name("net", wanted, names)


def coloured(evidence: str) -> InputError:
    return InputError(
        f"{evidence}, and coloured nets are read only from GreatSPN's projects, PNML symmetric "
        "nets and PIPE. Save it as one of these, or unfold it."
    )
