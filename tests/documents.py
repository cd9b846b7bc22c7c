"""Small models as a user writes them, with every feature of the model file.

`pick(options)` makes each choice, so a seeded generator and Hypothesis can both drive these. The
first option is the plainest, which is the one that a failing example shrinks to. The parameter `K`
stands where a constant may be spelt in other ways.
"""

import json
import tempfile
from pathlib import Path

import lpbounds

_RATES = [1, 2, 0.5, 3, 0.7, "K", "1 / K"]
_VARYING_RATES = [
    "#{p}",
    "1 + #{p}",
    "min(#{p}, K)",
    "K / (1 + #{p} * #{q})",
    "if(#{p} > #{q}, 2, 0.25)",
    "abs(#{p} * (#{p} - 1)) / 2",
    "max(K - #{p}, 0)",
    "2 ^ -#{p} + sqrt(#{q})",
    "min(1 / #{p}, 3)",
]
_GUARDS = [
    "#{p} != 1",
    "#{p} + #{q} <= K",
    "0 < #{p} <= K || #{q} == 0",
    "not (#{p} > #{q} && #{q} > 0)",
    "mod(#{p}, 2) == 0",
    "#{q} == 0 or #{p} / #{q} < 2",
    "K > 1",
]
_AMOUNTS = [1, 2, "K", "#{p}", "min(#{p}, 1)", "floor(#{p} / 2)", "if(#{q} > 0, 1, 2)"]
_DELAYS = [
    {"kind": "erlang", "stages": 2, "mean": 0.5},
    {"kind": "hyperexponential", "probabilities": [0.2, 0.8], "rates": [0.5, 3]},
    {"kind": "coxian", "rates": [2, 1], "proceed": [0.4]},
    {"kind": "phase_type", "initial": [0.5, 0.5], "generator": [[-3, 1], [2, -2]]},
]
_RANGED_RATES = [
    "mu",
    "mu * #{p}",
    "if(#{p} > 0, mu, 0)",
    "min(mu, #{p})",
    "mu * #{p} + #{q}",
    "max(mu - #{p}, 0)",
    "if(mu > 1 + #{p}, 1, 0)",
    "#{p} / (1 + mu)",
    "1 / ((1 + mu) / #{p})",
    "(mu * #{p}) ^ 2",
    "abs(mu - 1)",
]
# Each is fine in some nets, and nonsense in others.
_RISKY = [
    "K - #{p}",
    "#{p} / 2",
    "#{p} - #{q}",
    "1 / #{p}",
    "#{p} / #{q}",
    "floor(sqrt(#{p} - 1))",
    "if(#{p} / #{q} > 1, 1, 2)",
    "#{p} * (#{p} - 2)",
    "#{p} * (#{p} - 1) / 2",
    "mod(#{p}, #{q})",
    "4 - #{p} - #{q}",
    "#{q} > 0 and log(#{p} - 1) < 1",
]


def load(document):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        path.write_text(json.dumps(document), encoding="utf-8")
        return lpbounds.load(path)


def general_document(pick, *, delays=True):
    """A ring and some further moves, beside a store with a capacity and perhaps with fractions."""
    ring = [f"p{k}" for k in range(pick([2, 3, 4]))]
    places = {p: pick([0, 1, 0, 2] if k else [1, 2, 3]) for k, p in enumerate(ring)}
    if _sometimes(pick, 4):
        places[ring[-1]] = {"tokens": places[ring[-1]], "capacity": 2}
    moves = list(zip(ring, [*ring[1:], ring[0]], strict=True))
    moves += [(pick(ring), pick(ring)) for _ in range(pick([0, 1, 2]))]
    entries = [_move(pick, source, target, ring) for source, target in moves]
    if _sometimes(pick, 2):
        places["store"] = {"tokens": pick([0, 1]), "capacity": pick([2, 3])}
        entries += _store_traffic(pick, entries, ring)
    for k, entry in enumerate(entries):
        if _sometimes(pick, 7):
            entry["inhibit"] = {pick(list(places)): _filled(pick, [1, 2, "K", "1 + #{p}"], places)}
        if "guard" not in entry and _sometimes(pick, 7):
            entry["guard"] = _filled(pick, _GUARDS, places)
        if k and entry["in"] and _sometimes(pick, 4):
            weight = _filled(pick, [1, 0.3, "K", "1 + #{p}", "#{p}"], places)
            entry |= {"immediate": True, "weight": weight, "priority": pick([1, 1, 0, 2])}
        else:
            entry |= _timing(pick, entry, places, delays)
    return _document(pick, places, entries)


def driven_document(pick):
    """A general net, and beside it a ring that reads it and changes nothing in it.

    The ring's immediates compete with the net's own, and its times may have phases.
    """
    document = general_document(pick)
    driver = list(document["places"])
    document["places"] |= {"r0": pick([1, 2]), "r1": 0, "r2": 0}
    for k in range(3):
        entry = {"in": {f"r{k}": 1}, "out": {f"r{(k + 1) % 3}": 1}}
        if _sometimes(pick, 2):
            entry["guard"] = _filled(pick, _GUARDS, driver)
        if k and _sometimes(pick, 2):
            entry |= {"immediate": True, "weight": pick([1, 5]), "priority": pick([0, 1, 2, 3])}
        else:
            entry |= _timing(pick, entry, driver, True)
        document["transitions"][f"u{k}"] = entry
    return document


def ranged_document(pick):
    """A model whose parameter `mu` is a range, and models with some single values from it."""
    document = general_document(pick, delays=False)
    timed = [entry for entry in document["transitions"].values() if "immediate" not in entry]
    for _ in range(pick([1, 2])):
        entry = pick(timed)
        entry.pop("mean", None)
        entry["rate"] = _filled(pick, _RANGED_RATES, document["places"])
    low, high = pick([(1, 2), (0, 1), (0.5, 3), (0, 2)])
    return [
        {**document, "parameters": {**document["parameters"], "mu": mu}}
        for mu in ([low, high], low, high, 1)
    ]


def risky_document(pick):
    """A model with one rate, guard or arc weight that may well be ill defined."""
    document = general_document(pick)
    entry = pick(list(document["transitions"].values()))
    risky = _filled(pick, _RISKY, document["places"])
    document["places"]["bin"] = {"tokens": 0, "capacity": 2}
    document["transitions"]["empty"] = {"in": "bin", "rate": 1}
    role = pick(["rate", "guard", "output", "input", "inhibitor"])
    if role == "rate" and "delay" not in entry:
        entry[next(key for key in ("rate", "mean", "weight") if key in entry)] = risky
    elif role == "output":
        draw = [{"probability": 0.5, "tokens": risky}, {"probability": 0.5, "tokens": 0}]
        entry["independent"] = {**entry.get("independent", {}), "bin": draw}
    elif role == "input" and "delay" not in entry:
        entry["in"]["bin"] = risky
        document["transitions"]["fill"] = {"out": "bin", "rate": 1}
    elif role == "inhibitor":
        entry["inhibit"] = {"bin": risky}
    else:
        entry["guard"] = risky
    return document


def queueing_document(pick, *, closed):
    """A network with a product form. An open one has loads of 1/8 at most."""
    queues = [f"q{k}" for k in range(pick([2, 3] if closed else [1, 2]))]
    places = {q: pick([0, 1] if k else [1, 2, 4]) for k, q in enumerate(queues)}
    entries = []
    if not closed:
        rate = pick([0.25, "K / 10"])
        entries.append({"in": {}, "out": {"q0": 1}, "rate": rate, "servers": pick([1, 2])})
    for k, q in enumerate(queues):
        onward = {queues[(k + 1) % len(queues)]: 1} if closed or q != queues[-1] else {}
        entry = {"in": {q: 1}, "out": onward, "rate": pick([3, 4.5, "3 * K"])}
        entries.append(entry)
        if (servers := pick([1, 2, "inf", "K"])) != 1:
            entry["servers"] = servers
        routes = [(0.8, onward), (0.2, {pick(queues): 1})]
        match pick(["straight", "outcomes", "immediates"]):
            case "outcomes":
                del entry["out"]
                entry["outcomes"] = [{"probability": c, "out": out} for c, out in routes]
            case "immediates":
                places[f"r{k}"], entry["out"] = 0, {f"r{k}": 1}
                entries += [
                    {"in": {f"r{k}": 1}, "out": out, "immediate": True, "weight": f"K * {chance}"}
                    for chance, out in routes
                ]
    if _sometimes(pick, 3):
        watched = {pick(queues): 1}
        entries.append({"in": watched, "out": dict(watched), "rate": "K", "servers": pick([1, 2])})
    return _document(pick, places, entries)


def measures_of(document, pick):
    """Every throughput, mean marking and utilization, and some measures of each other kind."""
    places, transitions = list(document["places"]), list(document["transitions"])
    p, q, t = pick(places), pick(places), pick(transitions)
    return [
        *(f"{kind}({each})" for kind in ("throughput", "utilization") for each in transitions),
        *(f"tokens({each})" for each in places),
        *(f"residence_time({each})" for each in places if _has_residence_time(document, each)),
        f"probability(#{p} >= 2 or {q} == 0)",
        f"mean(#{p} * #{q} - 2 * min(#{q}, 1))",
        f"2 * #{p} - tokens({q}) / 3 + 1",
        f"1 - busy + tokens({p}) / (1 + throughput({t}))",
    ]


def output_tables(entry):
    """The tables of output weights of which a firing takes one."""
    return [each["out"] for each in entry["outcomes"]] if "outcomes" in entry else [entry["out"]]


def reads_marking(*quantities):
    return any("#" in str(quantity) for quantity in quantities)


def _has_residence_time(document, place):
    weights = []
    for entry in document["transitions"].values():
        if isinstance(entry.get("out"), dict) or "outcomes" in entry:
            weights += [table[place] for table in output_tables(entry) if place in table]
        weights += [each["tokens"] for each in entry.get("independent", {}).get(place, [])]
    return bool(weights) and not reads_marking(*weights)


def _document(pick, places, entries):
    return {
        "parameters": {"K": pick([1, 2, 3])},
        "places": places,
        "transitions": {f"t{k}": entry for k, entry in enumerate(entries)},
        "measures": {"busy": f"probability(#{next(iter(places))} > 0)"},
    }


def _move(pick, source, target, ring):
    amount = _filled(pick, _AMOUNTS, ring, p=source) if _sometimes(pick, 4) else 1
    entry = {"in": {source: amount}, "out": {target: amount}}
    if (other := pick(ring)) not in (source, target) and _sometimes(pick, 4):
        entry["in"][other] = entry["out"][pick([other, source])] = 1
    elif _sometimes(pick, 5):
        entry["outcomes"] = [
            {"probability": 0.25, "out": {other: amount}},
            {"probability": "3 / 4", "out": entry.pop("out")},
        ]
    if reads_marking(amount) and _sometimes(pick, 2):
        entry["guard"] = f"#{source} > 0"
    return entry


def _store_traffic(pick, entries, ring):
    put, taken = _filled(pick, [1, 0.5, *_AMOUNTS], ring), pick([1, 2, 0.5, "#store", 1.5])
    giver, taker = pick([None, *entries]), pick([None, *entries])
    added = [{"in": {}, "out": {}} for each in (giver, taker) if each is None]
    giver, taker = giver or added[0], taker or added[-1]
    if _sometimes(pick, 3):
        draw = [{"probability": 0.6, "tokens": put}, {"probability": 0.4, "tokens": 0}]
        giver["independent"] = {"store": draw}
    else:
        output_tables(giver)[0]["store"] = put
    taker["in"]["store"] = taken
    return added


def _timing(pick, entry, places, delays):
    servers = pick([1, 1, 2, "inf", "K", 4])
    if delays and _sometimes(pick, 5):
        if reads_marking(*entry["in"].values()):
            servers = 1
        return {"delay": pick(_DELAYS), "memory": pick(["enabling", "age"]), "servers": servers}
    if _sometimes(pick, 8):
        return {"mean": _filled(pick, [2, "K", "1 + #{p}", "K / #{p}"], places), "servers": servers}
    rates = _VARYING_RATES if _sometimes(pick, 4) else _RATES
    return {"rate": _filled(pick, rates, places), "servers": servers}


def _filled(pick, templates, places, p=None):
    template = pick(templates)
    if not reads_marking(template):
        return template
    return template.format(p=p or pick(list(places)), q=pick(list(places)))


def _sometimes(pick, one_in):
    return pick(range(one_in)) == one_in - 1
