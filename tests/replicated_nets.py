"""Random nets with copies. Each can be built over a set, or written out copy by copy."""

import itertools
import random
import re
from dataclasses import dataclass, replace

from lpbounds import NetBuilder

_COPY = re.compile(r"\b(\w+)\[(i|j|i \+ 1|\d)\]")
_ALL = re.compile(r"(any|all)\((.*?) for j in S( if j != i)?\)")
_TOTAL = re.compile(r"(#|tokens\()(s\d)\b(?!\[)\)?")


@dataclass
class Replicated:
    """`transitions` have a name, their variables, and the builder's arguments."""

    seed: int
    size: int
    local: dict
    shared: dict
    transitions: list
    measures: list

    def folded(self):
        net = NetBuilder("copies").parameter("n", self.size).index("S", "n", ring=True)
        for name, tokens in self.local.items():
            net.place(f"{name}[S]", tokens)
        for name, (tokens, capacity) in self.shared.items():
            net.place(name, tokens, capacity=capacity)
        for name, variables, options in self.transitions:
            loop = {"": "", "i": "[i in S]", "ij": "[i in S, j in S if i != j]"}[variables]
            _add(net, name + loop, options)
        for k, text in enumerate(self.measures):
            net.measure(f"m{k}", text)
        return net.build()

    def by_hand(self, faster=None, fuller=None):
        """In a shuffled order. One transition may be `faster`, or one place have a token more."""
        rng, net = random.Random(self.seed), NetBuilder("copies")
        places = [(f"{p}_{k}", n, None) for p, n in self.local.items() for k in self._members]
        places += [(name, *each) for name, each in self.shared.items()]
        for name, tokens, capacity in rng.sample(places, len(places)):
            net.place(name, tokens + (name == fuller), capacity=capacity)
        copies = [
            (
                "_".join([name, *map(str, values)]),
                dict(zip(variables, values, strict=True)),
                options,
            )
            for name, variables, options in self.transitions
            for values in itertools.permutations(self._members, len(variables))
        ]
        for name, at, options in rng.sample(copies, len(copies)):
            options = self._written(options, at, rng)
            if name == faster:
                key = next(key for key in ("rate", "weight") if key in options)
                options[key] = f"1.5 * ({options[key]})"
            _add(net, name, options)
        for k, text in enumerate(self.measures):
            for name in re.findall(r"throughput\((\w+)\)", text):
                every = (f"throughput({c})" for c, _, _ in copies if c.split("_")[0] == name)
                text = text.replace(f"throughput({name})", f"({' + '.join(every)})")
            net.measure(f"m{k}", self._written(text, {}, rng))
        return net.build()

    @property
    def names(self):
        return [f"m{k}" for k in range(len(self.measures))]

    @property
    def _members(self):
        return range(1, self.size + 1)

    def _written(self, part, at, rng):
        if isinstance(part, dict):
            return {self._written(k, at, rng): self._written(v, at, rng) for k, v in part.items()}
        if isinstance(part, list | tuple):
            return [self._written(each, at, rng) for each in part]
        if not isinstance(part, str):
            return part
        shuffled = rng.sample(self._members, self.size)

        def logic(found):
            chosen = (k for k in shuffled if not (found[3] and k == at["i"]))
            joint = " or " if found[1] == "any" else " and "
            return "(" + joint.join(found[2].replace("[j]", f"[{k}]") for k in chosen) + ")"

        def total(found):
            rest = ")" if found[1] == "#" and found[0].endswith(")") else ""
            return "(" + " + ".join(f"#{found[2]}[{k}]" for k in shuffled) + ")" + rest

        indices = {**at, "i + 1": at.get("i", 0) % self.size + 1}
        text = _TOTAL.sub(total, _ALL.sub(logic, part))
        return _COPY.sub(lambda found: f"{found[1]}_{indices.get(found[2], found[2])}", text)


def _add(net, name, options):
    (net.immediate if "weight" in options else net.timed)(name, **options)


def random_replicated(seed):
    """Tokens circle within copies, which share places, read totals, and at times meet."""
    rng = random.Random(f"copies {seed}")
    states = [f"s{k}" for k in range(rng.randint(2, 4))]
    tokens = rng.choice([1, 1, 2])
    size = rng.randint(2, 3) if tokens * len(states) > 4 else rng.randint(3, 5)
    local = {state: tokens * (state == "s0") for state in states}
    shared = {"pool": (rng.randint(1, 2), 2), "buffer": (0, rng.randint(1, 3))}
    transitions = [
        ("fill", "", {"outputs": "buffer", "rate": rng.choice([0.7, "0.2 + #s1 / 4"])}),
        ("spill", "", {"inputs": "buffer", "rate": 0.4, "guard": rng.choice([1, "#s0 < 2"])}),
    ]
    for k, state in enumerate(states):
        transitions.append((f"t{k}", "i", _move(rng, states, k, state)))
    a, b = rng.sample(states, 2)
    meetings = [
        ("pair", "ij", {"inputs": [f"{a}[i]", f"{b}[j]"], "outputs": [f"{b}[i]", f"{a}[j]"]}),
        ("next", "i", {"inputs": f"{a}[i]", "outputs": f"{b}[i]", "guard": f"#{a}[i + 1] > 0"}),
        ("help", "i", {"outputs": "pool", "guard": f"#{a}[i] > 0"}),
        ("flush", "i", {"inputs": {f"{a}[i]": f"#{a}[i]"}, "outputs": {f"{b}[i]": f"#{a}[i]"}}),
    ]
    for name, variables, options in rng.sample(meetings, rng.choice([0, 1, 1, 2])):
        transitions.append((name, variables, {**options, "rate": 0.3}))
    measures = [f"tokens({a})", f"tokens({b}[1])", "throughput(t0)", "throughput(t1[2])"]
    measures += ["tokens(pool)", f"probability(#{b} > 1)"]
    odd = [f"probability(#{a}[1] > #buffer)", f"mean(#{a}[1] * #{b}[2])", "throughput(fill)"]
    odd += ["utilization(t0[1])", "throughput(spill)"]
    return Replicated(seed, size, local, shared, transitions, [*measures, rng.choice(odd)])


def with_shared_clock(seed):
    """Written out, with exponential copies around one transition whose time is not."""
    model = random_replicated(seed)
    kept = (each for each in model.transitions if each[0] != "spill")
    delay = {"kind": "erlang", "stages": 2, "mean": 1.5}
    transitions = [("spill", "", {"inputs": "buffer", "delay": delay})]
    for name, variables, options in kept:
        plain = {k: v for k, v in options.items() if k != "delay"}
        transitions.append(
            (name, variables, {"rate": 1, **plain} if "delay" in options else options)
        )
    return replace(model, transitions=transitions).by_hand()


def _move(rng, states, k, state):
    inputs, outputs = [f"{state}[i]"], [f"{states[(k + 1) % len(states)]}[i]"]
    inputs += rng.choice([[], [], ["buffer"]]) + ["pool"] * (k == 1)
    outputs += ["pool"] * (k == min(2, len(states) - 1))
    options = {"inputs": inputs, "outputs": outputs}
    if rng.random() < 0.25:
        back = [f"{state}[i]", *["pool"] * (k == 1)]
        options = {"inputs": inputs, "outcomes": [(0.75, outputs), (0.25, back)]}
    other = rng.choice(states)
    guards = [f"#{other} <= 2", f"any(#{other}[j] > 0 for j in S) or #buffer > 0"]
    guards.append(f"all(#{other}[j] < 2 for j in S if j != i) or #buffer == 0")
    options["guard"] = rng.choice([*guards, *[None] * 5])
    if k and rng.random() < 0.35:
        return {**options, "weight": rng.choice([1, 3, f"1 + #{other}"]), "priority": k % 2 + 1}
    if k and rng.random() < 0.12:
        return {**options, "delay": {"kind": "erlang", "stages": 2, "mean": 0.8}}
    rate = rng.choice([0.5, 1, 3, 200, f"2 / #{state}", f"#{state}[i] + #buffer"])
    return {**options, "rate": rate, "servers": rng.choice([1, 2, "inf"])}
