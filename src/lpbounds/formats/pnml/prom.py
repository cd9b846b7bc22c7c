"""The stochastic nets of ProM and pm4py, which use the same words for different parameters."""

import math
from collections.abc import Callable, Collection
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats import densities
from lpbounds.formats.pnml.tool_data import PROM_TOOL
from lpbounds.formats.unread import agreed, remove_child, take, take_text
from lpbounds.formats.unreadable import timing_or_cause
from lpbounds.formats.xml_tree import attribute
from lpbounds.net.expression import Expr, call

_Times: TypeAlias = dict[str, tuple[int, Callable[..., dict[str, Any]]]]

_NET_KEYS = ("timeUnit", "executionPolicy")
_KEYS = (
    *("distributionType", "distributionParameters", "priority", "weight"),
    *("invisible", "trainingData"),
)
_ENABLING, _AGE = "race (enabling memory)", "race (age memory)"
_RESAMPLING, _PRESELECTION = "race (resampling)", "global preselection"
_POLICIES = (_ENABLING, _AGE, _RESAMPLING, _PRESELECTION)


def _shifted(density: densities.Density, shift: float) -> densities.Density:
    return densities.by_mean(call("+", shift, density[1])) if shift else density


def _scipy_uniform(low: float, width: float) -> densities.Density:
    return densities.uniform(low, call("+", low, width) if width else low)


def _scipy_lognormal(sigma: float, shift: float, scale: float) -> densities.Density:
    return _shifted(densities.lognormal(call("log", scale), sigma), shift)


def _scipy_gamma(shape: float, shift: float, scale: float) -> densities.Density:
    return _shifted(densities.gamma(shape, scale), shift)


_SHARED: _Times = {
    "DETERMINISTIC": (1, densities.timing(densities.deterministic)),
    "NORMAL": (2, densities.timing(densities.normal)),
}
# For each tool and type of time, the number of parameters and their meaning.
_TIMES: dict[str, _Times] = {
    "ProM": {
        **_SHARED,
        "EXPONENTIAL": (1, lambda mean: {"mean": mean}),
        "UNIFORM": (2, densities.timing(densities.uniform)),
        "LOGNORMAL": (2, densities.timing(densities.lognormal)),
        "GAMMA": (2, densities.timing(densities.gamma)),
        "BETA": (2, densities.timing(densities.beta)),
    },
    "pm4py": {
        **_SHARED,
        "EXPONENTIAL": (1, lambda rate: {"rate": rate}),
        "UNIFORM": (2, densities.timing(_scipy_uniform)),
        "LOGNORMAL": (3, densities.timing(_scipy_lognormal)),
        "GAMMA": (3, densities.timing(_scipy_gamma)),
    },
}
_READINGS = {
    "EXPONENTIAL": {"ProM": "as the mean", "pm4py": "as the rate"},
    "UNIFORM": {"ProM": "as the two ends", "pm4py": "as the start and the width"},
}


class StochasticLabels:
    """Takes the timing out of each transition of one net."""

    def __init__(self, net: Element, notes: list[str]) -> None:
        self._notes = notes
        self._writer = "pm4py" if _is_from_pm4py(net) else "ProM"
        settings = _take_properties(net, _NET_KEYS)
        self._policy = settings.get("executionPolicy", _ENABLING).lower()
        if self._policy not in _POLICIES:
            raise unknown_name("execution policy", self._policy, _POLICIES)
        if (unit := settings.get("timeUnit", "").lower()) not in ("", "unspecified"):
            notes.append(f"The file gives its times in {unit[:20]}.")

    def take_timing(self, transition: Element, read: Callable[[str], Expr]) -> dict[str, Any]:
        """The options of a transition; none if it has no such data."""
        if not (given := _take_properties(transition, _KEYS)):
            return {}
        kind = given.get("distributionType", "UNDEFINED").upper()
        parameters = given.get("distributionParameters", "")
        if kind == "IMMEDIATE":
            options: dict[str, Any] = {"immediate": True}
        else:
            options = timing_or_cause(lambda: self._timing(kind, parameters))
        if options.get("immediate"):
            options |= {key: read(given[key]) for key in ("weight", "priority") if key in given}
        else:
            self._notes.append(
                "Timed transitions race, with one server each. The weights and priorities that "
                f"{self._writer} stores count only among immediates."
            )
        return options

    def _timing(self, kind: str, parameters: str) -> dict[str, Any]:
        if self._policy == _PRESELECTION or (self._policy == _RESAMPLING and kind != "EXPONENTIAL"):
            raise InputError(f"its {kind[:20]} time under {self._policy!r} is not supported.")
        if kind not in (times := _TIMES[self._writer]):
            raise densities.unknown_timing(kind, times)
        count, meaning = times[kind]
        if len(numbers := [_number(text) for text in parameters.split(";") if text]) != count:
            raise InputError(
                f"its {kind} time has {len(numbers)} parameters, but {self._writer} writes {count}."
            )
        if readings := _READINGS.get(kind):
            (other,) = _TIMES.keys() - {self._writer}
            self._notes.append(
                f"The file looks like one from {self._writer}, so the parameters of {kind} times "
                f"are read {readings[self._writer]}. {other} would read them {readings[other]}."
            )
        options = meaning(*numbers)
        return (
            {**options, "memory": "age"} if self._policy == _AGE and "delay" in options else options
        )


def _is_from_pm4py(net: Element) -> bool:
    """ProM writes the type ptnet, its training data, and from version 0.2 settings on the net."""
    stored = [data for data in net.iter("toolspecific") if data.get("tool") == PROM_TOOL]
    return (
        attribute(net, "type").endswith("pnmlcoremodel")
        and not any(data.get("tool") == PROM_TOOL for data in net.findall("toolspecific"))
        and all(data.get("version") != "0.1" for data in stored)
        and all(entry.get("key") != "trainingData" for data in stored for entry in data)
    )


def _take_properties(owner: Element, keys: Collection[str]) -> dict[str, str]:
    """They are <property> elements, or attributes as pmkoalas writes them."""
    given: dict[str, str] = {}
    for data in owner.findall("toolspecific"):
        if data.get("tool") != PROM_TOOL:
            continue
        pairs = [(key, take(data, key, blank=True)) for key in keys if key in data.attrib]
        for entry in data.findall("property"):
            remove_child(data, entry)
            pairs.append((take(entry, "key"), take_text(entry)))
        for key, text in pairs:
            if key not in keys:
                raise unknown_name(f"property of {PROM_TOOL}", key, keys)
            given[key] = agreed(f"property {key!r}", given.get(key), text)
    return given


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"the parameter {text[:20]!r} of its time is not a number.")
