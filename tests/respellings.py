"""Other ways to write a model from `tests.documents`, which keep the values of its measures."""

import copy
import re
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from tests.documents import output_tables, reads_marking


class Respelling(NamedTuple):
    """`change` edits a document. One that moves the servers changes what utilization means."""

    change: Callable[[dict], None]
    keeps_servers: bool = True
    keeps_product_form: bool = True

    def of(self, document):
        changed = copy.deepcopy(document)
        self.change(changed)
        return changed


def _as_written(document):
    """The constant stays a parameter."""


def _constant_as_number(document):
    _spell_constant(document, str(document["parameters"].pop("K")))


def _constant_as_expression(document):
    _spell_constant(document, f"(10 * (0.1 + 0.2) - 3 + {document['parameters'].pop('K')})")


def _constant_as_place(document):
    document["places"]["k"] = document["parameters"]["K"]
    for entry in document["transitions"].values():
        keys = ["rate", "mean", "weight", "guard", "inhibit", "out", "outcomes", "independent"]
        for key in entry.keys() & {*keys, *["in"] * ("delay" not in entry)}:
            entry[key] = _replaced(entry[key], "#k")


def _weights_by_place(document):
    """Every whole weight reads a place that holds one token."""
    document["places"]["one"] = 1
    for entry in document["transitions"].values():
        inputs = [entry["in"]] * ("delay" not in entry or entry["servers"] == 1)
        for table in (*inputs, *output_tables(entry), entry.get("inhibit", {})):
            table |= {p: f"{w} * #one" for p, w in table.items() if isinstance(w, int)}


def _servers_by_read_arc(document):
    for name, entry in _timed_with_constant_inputs(document):
        if entry["in"] and entry.get("servers") != "inf":
            _add_read_arc(document, entry, f"crew_{name}", entry.get("servers", 1))
            entry["servers"] = "inf"


def _rate_by_read_arc(document):
    """A rate is in proportion to the tokens of a place that it reads by an arc."""
    for name, entry in _timed_with_constant_inputs(document):
        if "rate" in entry and (not entry["in"] or entry.get("servers", 1) == 1):
            shape = "min(#{}, 3)" if len(document["places"]) % 2 else "#{}"
            entry["rate"] = f"({entry['rate']}) / 2 * {shape.format(f'pair_{name}')}"
            entry["servers"] = 1
            _add_read_arc(document, entry, f"pair_{name}", 2)


def _servers_as_rate(document):
    for _, entry in _timed_with_constant_inputs(document):
        if "rate" in entry and entry["in"]:
            limits = [f"#{p}" if w == 1 else f"floor(#{p} / {w})" for p, w in entry["in"].items()]
            servers = entry.pop("servers", 1)
            limits += [str(servers)] * (servers != "inf")
            busy = f"min({', '.join(limits)})" if limits[1:] else limits[0]
            entry["rate"] = f"({entry['rate']}) * {busy}"


def _capacity_as_place(document):
    """A place of free room. Its arcs would limit several servers, which a capacity does not."""
    _constant_as_number(document)
    entries = document["transitions"].values()
    for p, place in list(document["places"].items()):
        gains = [_gains(entry, p) for entry in entries]
        if not isinstance(place, dict) or None in gains:
            continue
        document["places"] |= {p: place["tokens"], f"room_{p}": place["capacity"] - place["tokens"]}
        for entry, own in zip(entries, gains, strict=True):
            if needed := max(0, *own):
                entry["in"][f"room_{p}"] = float(needed)
            for table, gain in zip(output_tables(entry), own, strict=True):
                if needed != gain:
                    table[f"room_{p}"] = float(needed - gain)


def _range_of_no_width(document):
    document["parameters"]["two"] = [2, 2]
    for entry in document["transitions"].values():
        if isinstance(entry.get("rate"), str):
            entry["rate"] = f"two * ({entry['rate']}) / 2"
        elif "rate" in entry:
            entry["rate"] = [entry["rate"]] * 2


def _spell_constant(document, spelling):
    document["transitions"] = _replaced(document["transitions"], spelling)


def _replaced(value, spelling):
    if isinstance(value, dict):
        return {key: _replaced(each, spelling) for key, each in value.items()}
    if isinstance(value, list):
        return [_replaced(each, spelling) for each in value]
    return re.sub(r"\bK\b", spelling, value) if isinstance(value, str) else value


def _timed_with_constant_inputs(document):
    return [
        (name, entry)
        for name, entry in document["transitions"].items()
        if "immediate" not in entry and not reads_marking(*entry["in"].values())
    ]


def _add_read_arc(document, entry, place, tokens):
    document["places"][place] = tokens
    for table in (entry["in"], *output_tables(entry)):
        table[place] = 1


def _gains(entry, p):
    """What each outcome adds to the place, or None if constant arcs cannot mirror that."""
    taken, given = entry["in"].get(p, 0), [table.get(p, 0) for table in output_tables(entry)]
    if reads_marking(taken, *given) or p in entry.get("independent", {}):
        return None
    gains = [Fraction(weight) - Fraction(taken) for weight in given]
    return None if max(gains) > 0 and str(entry.get("servers", 1)) != "1" else gains


RESPELLINGS = {
    "as written": Respelling(_as_written),
    "constant as number": Respelling(_constant_as_number),
    "constant as expression": Respelling(_constant_as_expression),
    "constant as place": Respelling(_constant_as_place),
    "weights by place": Respelling(_weights_by_place, keeps_product_form=False),
    "servers by read arc": Respelling(_servers_by_read_arc, keeps_servers=False),
    "rate by read arc": Respelling(_rate_by_read_arc, keeps_servers=False),
    "servers as rate": Respelling(_servers_as_rate, keeps_servers=False),
    "capacity as place": Respelling(_capacity_as_place),
    "range of no width": Respelling(_range_of_no_width),
}
