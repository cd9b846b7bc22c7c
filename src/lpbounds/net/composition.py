"""Joining nets, so that the departures of one are the arrivals of another.

Source: Balsamo, Harrison and Marin, "Methodological construction of product-form stochastic
Petri nets for performance evaluation", section 4.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import Expr, Name, Query, Tokens, call, substitute
from lpbounds.net.model import Delay, FrozenMap, Net, Transition
from lpbounds.net.replication.flattening import flattened
from lpbounds.results.labels import LabelNote

_Element = TypeVar("_Element")


def compose(
    nets: Iterable[Net] | Mapping[str, Net], joins: Mapping[str, str], *, name: str = "composition"
) -> Net:
    """One net from several. `joins` maps output transitions to the input transitions they fire.

    An output transition produces nothing and an input transition needs nothing. Once joined, the
    output transition keeps its name and timing and produces what the input one did; that one goes.
    Nets in a list keep their names, and share the parameters that they define alike. In a mapping,
    every name gets its net's key and "_" in front, so that one net can be used many times.

    >>> from lpbounds import NetBuilder
    >>> queue = NetBuilder().place("jobs").timed("in", (), "jobs", rate=1)
    >>> queue = queue.timed("out", "jobs", rate=2).build()
    >>> list(compose({"a": queue, "b": queue}, {"a_out": "b_in"}).transitions)
    ['a_in', 'a_out', 'b_out']
    """
    parts = _parts(nets)
    if not isinstance(joins, Mapping):
        raise InputError("joins is a mapping from output transitions to input transitions.")
    transitions = _merged("transition", [part.transitions for part in parts])
    joined = {output: _joined(transitions, output, entry) for output, entry in joins.items()}
    kept = {t: joined.get(t, each) for t, each in transitions.items() if t not in joins.values()}
    measures = _merged("measure", [part.measures for part in parts])
    return Net(
        name,
        FrozenMap(_merged("place", [part.places for part in parts])),
        FrozenMap(kept),
        FrozenMap(_merged("parameter", [part.parameters for part in parts], share=True)),
        FrozenMap({key: substitute(each, _redirect(joins)) for key, each in measures.items()}),
        notes=tuple(dict.fromkeys(note for part in parts for note in _lasting_notes(part))),
    )


def _lasting_notes(net: Net) -> list[str]:
    """The labels of one part may mean other nodes in the whole."""
    return [note for note in net.notes if not isinstance(note, LabelNote)]


def _parts(nets: Iterable[Net] | Mapping[str, Net]) -> list[Net]:
    given = nets.values() if isinstance(nets, Mapping) else nets
    parts = list(given) if isinstance(given, Iterable) else []
    if not parts or not all(isinstance(part, Net) for part in parts):
        raise InputError("compose takes a list of nets, or a mapping from prefixes to nets.")
    if isinstance(nets, Mapping):
        return [_prefixed(flattened(net), f"{key}_") for key, net in nets.items()]
    return list(map(flattened, parts))


def _prefixed(value: Any, prefix: str) -> Any:
    """A net, or any piece of one, with the prefix on the names of all its elements."""
    match value:
        case Name(name) | Tokens(name):
            return type(value)(prefix + name)
        case Query(kind, element):
            return Query(kind, prefix + element)
        case Delay(kind, parameters):
            return Delay(kind, FrozenMap({k: _prefixed(v, prefix) for k, v in parameters.items()}))
        case Mapping():
            return FrozenMap({prefix + key: _prefixed(v, prefix) for key, v in value.items()})
        case tuple():
            return tuple(_prefixed(entry, prefix) for entry in value)
    if is_dataclass(value) and not isinstance(value, type):
        changed = {f.name: _prefixed(getattr(value, f.name), prefix) for f in fields(value)}
        return replace(value, **changed)
    return value


def _merged(
    kind: str, groups: list[Mapping[str, _Element]], *, share: bool = False
) -> dict[str, _Element]:
    merged: dict[str, _Element] = {}
    for group in groups:
        for name, element in group.items():
            if name in merged and not (share and merged[name] == element):
                raise InputError(
                    f"two of the nets define the {kind} {name!r}. Rename one, or give the nets "
                    "as a mapping from prefixes to nets."
                )
            merged[name] = element
    return merged


def _joined(transitions: Mapping[str, Transition], output: str, entry: str) -> Transition:
    for name in (output, entry):
        if not isinstance(name, str) or name not in transitions:
            raise unknown_name("transition", str(name), transitions, "joins")
    leaving, entering = transitions[output], transitions[entry]
    if leaving.outputs or leaving.outcomes or leaving.independent or not leaving.inputs:
        raise InputError(f"{output!r} is not an output transition, which only takes tokens.")
    if entering.inputs or entering.inhibitors or entering.guard is not None:
        raise InputError(f"{entry!r} is not an input transition, which is always enabled.")
    return replace(
        leaving,
        outputs=entering.outputs,
        outcomes=entering.outcomes,
        independent=entering.independent,
    )


def _redirect(joins: Mapping[str, str]) -> Callable[[Expr], Expr]:
    """In measures, an input transition that is gone fires whenever one of its causes does."""

    def redirect(leaf: Expr) -> Expr:
        if not isinstance(leaf, Query) or leaf.kind == "residence_time":
            return leaf
        causes = [Query(leaf.kind, out) for out, entry in joins.items() if entry == leaf.element]
        if causes and leaf.kind != "throughput":
            raise InputError(f"a measure reads {leaf.kind}({leaf.element}), which is joined away.")
        return call("+", *causes) if causes else leaf

    return redirect
