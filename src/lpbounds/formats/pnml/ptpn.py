"""Probabilistic time Petri nets: the times of transitions, and probabilities on output arcs."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats import densities
from lpbounds.formats.pnml.labels import label_text, take_label
from lpbounds.formats.pnml.tool_data import PTPN_TOOLS, take_from_tool
from lpbounds.formats.unread import agreed, refuse_unread, remove_child, take
from lpbounds.formats.unreadable import timing_or_cause
from lpbounds.net.expression import Expr, call
from lpbounds.net.indexing import MAX_BRANCHES

# For each type of time, its parameters and their meaning.
_TIMES: dict[str, tuple[tuple[str, ...], Callable[..., dict[str, Any]]]] = {
    "exponential": (("lambda",), lambda rate: {"rate": rate}),
    "constant": (("k",), densities.timing(densities.deterministic)),
    "uniform": (("min", "max"), densities.timing(densities.uniform)),
    "interval": (("min", "max"), densities.timing(densities.uniform)),
    "normal": (("mu", "sigma"), densities.timing(densities.normal)),
    "lognormal": (("mu", "sigma"), densities.timing(densities.lognormal)),
    "gamma": (("k", "theta"), densities.timing(densities.gamma)),
    "None": ((), lambda: {"immediate": True}),
}
# The gamma function of the shape, which the tool stores to save work.
_DERIVED = {("gamma", "gamma_k")}
# What PTPNperfbound has computed, and saved with the net.
_RESULTS = ("bound", "critical_subnet")

_SERVERS = (
    "PTPN files state neither servers nor weights: every transition has one server, and those "
    "that take no time have equal weights."
)
_INTERVALS = (
    "A time of the type 'interval' is read as uniform, as the simulator of PTPN draws it. Other "
    "choices within the interval may give other values."
)


def take_timing(
    transition: Element, read: Callable[[str], Expr], notes: list[str]
) -> dict[str, Any]:
    """The options of a transition; none if it has no <time_function>."""
    if (function := take_from_tool(transition, PTPN_TOOLS, "time_function")) is None:
        return {}
    notes += [_SERVERS, _INTERVALS] if function.get("type") == "interval" else [_SERVERS]
    return timing_or_cause(lambda: _timing(function, read))


def drop_results(net: Element) -> None:
    for data in net.iter("toolspecific"):
        if data.get("tool") in PTPN_TOOLS:
            for result in [child for child in data if child.tag in _RESULTS]:
                remove_child(data, result)


def take_chance(arc: Element) -> tuple[str, str] | None:
    """The draw to which an output arc belongs, and its probability in it."""
    if (draw := take_from_tool(arc, PTPN_TOOLS, "distribution")) is None:
        return None
    chance = take(draw, "id"), take_label(draw, "probability")
    refuse_unread(draw)
    return chance


def joint_outcomes(
    sure: Mapping[str, Expr], draws: Sequence[Sequence[tuple[Expr, str, Expr]]]
) -> list[tuple[Expr, dict[str, Expr]]]:
    """The outcomes of independent draws, each among (probability, place, weight) arcs."""
    if math.prod(map(len, draws)) > MAX_BRANCHES:
        raise InputError(f"its random outputs have more than {MAX_BRANCHES:,} combinations.")
    outcomes: list[tuple[Expr, dict[str, Expr]]] = []
    for picks in product(*draws):
        outputs = dict(sure)
        for _, place, weight in picks:
            outputs[place] = call("+", outputs[place], weight) if place in outputs else weight
        outcomes.append((call("*", 1, *(chance for chance, _, _ in picks)), outputs))
    return outcomes


def _timing(function: Element, read: Callable[[str], Expr]) -> dict[str, Any]:
    if (kind := take(function, "type")) not in _TIMES:
        raise densities.unknown_timing(kind, _TIMES)
    parameters, meaning = _TIMES[kind]
    given: dict[str, str] = {}
    for entry in function.findall("param"):
        remove_child(function, entry)
        if (key := take(entry, "name")) not in parameters and (kind, key) not in _DERIVED:
            raise unknown_name(f"parameter of its {kind} time", key, parameters)
        given[key] = agreed(f"parameter {key!r}", given.get(key), label_text(entry))
    refuse_unread(function)
    for key in parameters:
        if key not in given:
            raise InputError(f"its {kind} time needs the parameter {key!r}.")
    return meaning(*(read(given[key]) for key in parameters))
