"""Random nets as plain data, and their long-run behaviour by brute force in exact fractions.

Nothing here reads the product's own form of a net, and the method differs too: the long run is
the limit of a discounted average, found by one Gaussian elimination with a tiny discount.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from lpbounds import NetBuilder

DISCOUNT = Fraction(1, 10**400)
NEGLIGIBLE = Fraction(1, 10**200)


@dataclass
class Rule:
    """One transition. Arcs map places to weights; a timed one has no priority."""

    rate: Fraction
    priority: int | None
    servers: int
    inputs: dict
    inhibitors: dict
    outcomes: list
    scaled_by: int | None
    differs: tuple | None

    def speed(self, marking):
        if any(marking[p] >= weight for p, weight in self.inhibitors.items()):
            return 0
        if self.differs and marking[self.differs[0]] == marking[self.differs[1]]:
            return 0
        degree = min(marking[p] // weight for p, weight in self.inputs.items())
        factor = 1 if self.scaled_by is None else marking[self.scaled_by] + 1
        return self.rate * factor * min(degree, self.servers)

    def successors(self, marking):
        for chance, outputs in self.outcomes:
            after = [m - self.inputs.get(p, 0) + outputs.get(p, 0) for p, m in enumerate(marking)]
            yield chance, tuple(after)


def random_net(rng, decades):
    """An initial marking and rules that never add tokens."""
    places = range(rng.randint(3, 5))
    initial = [0 for _ in places]
    for p in rng.choices(places, k=rng.randint(2, 3)):
        initial[p] += 1

    def bag(tokens):
        picks = rng.choices(places, k=tokens)
        return {p: picks.count(p) for p in picks}

    def rule(immediate):
        tokens = rng.choice([1, 1, 1, 2])
        chances = rng.choice([[1], [1], [Fraction(1, 4), Fraction(3, 4)]])
        return Rule(
            rate=rng.randint(1, 9) * Fraction(10) ** rng.randint(-decades // 2, decades // 2),
            priority=rng.randint(0, 2) if immediate else None,
            servers=1 if immediate else rng.choice([1, 2, 99]),
            inputs=bag(tokens),
            inhibitors={rng.choice(places): rng.randint(1, 2)} if rng.random() < 0.2 else {},
            outcomes=[(chance, bag(tokens - (rng.random() < 0.03))) for chance in chances],
            scaled_by=rng.choice(places) if rng.random() < 0.2 else None,
            differs=tuple(rng.sample(places, 2)) if rng.random() < 0.15 else None,
        )

    return tuple(initial), [rule(t > 0 and rng.random() < 0.3) for t in range(rng.randint(4, 9))]


def as_net(initial, rules):
    def named(arcs):
        return {f"p{p}": weight for p, weight in arcs.items()}

    builder = NetBuilder()
    for p, tokens in enumerate(initial):
        builder.place(f"p{p}", tokens)
    for t, rule in enumerate(rules):
        rate = rule.rate if rule.scaled_by is None else f"{rule.rate} * (#p{rule.scaled_by} + 1)"
        arcs = {
            "inputs": named(rule.inputs),
            "inhibitors": named(rule.inhibitors),
            "outcomes": [(chance, named(outputs)) for chance, outputs in rule.outcomes],
            "guard": rule.differs and "#p{} != #p{}".format(*rule.differs),
        }
        if rule.priority is None:
            builder.timed(f"t{t}", rate=rate, servers=rule.servers, **arcs)
        else:
            builder.immediate(f"t{t}", weight=rate, priority=rule.priority, **arcs)
    return builder.build()


def long_run(initial, rules):
    """Probabilities by marking and fluxes by (marking, rule), or None if time can stop."""
    speeds, tangible = _graph(initial, rules)
    # Row m: what enters m, the start included, leaves it or is discounted while time passes.
    rows = {m: defaultdict(Fraction, {m: DISCOUNT * tangible[m]}) for m in speeds}
    for marking, enabled in speeds.items():
        for t, speed in enabled.items():
            for chance, after in rules[t].successors(marking):
                rows[marking][marking] += speed * chance
                rows[after][marking] -= speed * chance
    rows[initial]["start"] = DISCOUNT
    for marking, row in rows.items():
        if not (pivot := row.pop(marking)):
            return None
        for key in row:
            row[key] /= pivot
        for other in rows.values():
            if factor := other.pop(marking, 0):
                for key, entry in row.items():
                    other[key] -= factor * entry
    share = {m: row["start"] * (row["start"] > NEGLIGIBLE) for m, row in rows.items()}
    flux = {(m, t): share[m] * speed for m in speeds for t, speed in speeds[m].items()}
    return {m: share[m] * tangible[m] for m in speeds}, flux


def _graph(initial, rules):
    speeds, tangible, waiting = {}, {}, [initial]
    while waiting:
        if (marking := waiting.pop()) in speeds:
            continue
        enabled = {t: speed for t, rule in enumerate(rules) if (speed := rule.speed(marking))}
        top = max({rules[t].priority for t in enabled} - {None}, default=None)
        speeds[marking] = {t: speed for t, speed in enabled.items() if rules[t].priority == top}
        tangible[marking] = top is None
        waiting += [after for t in speeds[marking] for _, after in rules[t].successors(marking)]
    return speeds, tangible
