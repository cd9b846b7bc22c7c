"""The drift of a potential, marking by marking and straight from the indexed net."""

from fractions import Fraction
from functools import cache

import numpy as np

from lpbounds.bounds.request import Request
from lpbounds.net.evaluation import evaluate
from lpbounds.net.measures import Linear, Throughput, atoms_of, reward_of
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.prover import Prover
from lpbounds.potentials.boxes.quadratic import RampQuadratic, Ramps
from lpbounds.potentials.boxes.search import EXCEPT, HUNT, YIELD
from lpbounds.potentials.fitting.shapes import customer_sums
from tests.random_nets import random_measures

_MOST_MARKINGS, _MOST_DEPTH, _MOST_ENDINGS, _MOST_BOXES = 60, 12, 30, 30_000
# Coefficients are multiples of this, so that whole numbers can stand for them.
_GRAIN = 2.0**-40


class EndlessError(Exception):
    pass


def firings(net, marking):
    """Each transition that can fire, its rate or weight, and the marking after one branch."""

    def value(expr):
        return float(evaluate(expr, marking.__getitem__))

    enabled = [
        (t, each) for t, each in enumerate(net.transitions) if value(each.enabling_condition())
    ]
    top = max((each.priority for _, each in enabled if each.immediate), default=None)
    for t, each in enabled:
        if top is None or (each.immediate and each.priority == top):
            rate = Fraction(value(each.rate)) * (
                1 if each.immediate else int(value(each.busy_servers()))
            )
            for branch in each.branches:
                changes = {
                    **branch.change,
                    **{p: round(value(a)) for p, a in branch.variable_change.items()},
                }
                yield (
                    t,
                    rate * branch.probability,
                    tuple(n + changes.get(p, 0) for p, n in enumerate(marking)),
                )


def endings(net, marking, depth=0):
    """The chance of each way to a tangible marking, that marking, and the firings on the way."""
    ways = list(firings(net, marking))
    if not (ways and net.transitions[ways[0][0]].immediate):
        return [(1, marking, ())]
    if depth > _MOST_DEPTH:
        raise EndlessError
    total = sum(weight for _, weight, _ in ways)
    found = [
        (chance * weight / total, end, (t, *fired))
        for t, weight, after in ways
        for chance, end, fired in endings(net, after, depth + 1)
    ]
    if len(found) > _MOST_ENDINGS:
        raise EndlessError
    return found


def true_drifts(boxes, form, h, caution):
    """r + Qh + caution * G in the first reachable tangible markings, in exact arithmetic."""
    net, matrix = boxes.net, boxes.axes.matrix()
    linear, square = ((each / _GRAIN).astype(int).astype(object) for each in (h.linear, h.square))

    def point(marking):
        return matrix @ [marking[p] for p in boxes.axes.places]

    @cache
    def height(marking):
        x = h.ramps.at(point(marking)).astype(int).astype(object)
        return Fraction(2 * linear @ x + x @ square @ x, 2) * Fraction(_GRAIN)

    drifts, queue = {}, list(dict.fromkeys(end for _, end, _ in endings(net, net.initial)))
    for marking in queue:
        drift = sum(
            weight * Fraction(float(evaluate(reward_of(atom, net), marking.__getitem__)))
            for atom, weight in form.terms.items()
            if not isinstance(atom, Throughput)
        )
        here = height(marking)
        for t, rate, after in firings(net, marking):
            for chance, end, fired in endings(net, after):
                change = height(end) - here
                earned = sum(form.terms.get(Throughput(u), 0) for u in (t, *fired))
                drift += rate * chance * (earned + change + Fraction(caution) * change**2)
                if len(queue) < _MOST_MARKINGS and end not in queue:
                    queue.append(end)
        drifts[tuple(point(marking))] = drift
    return drifts


def random_potential(boxes, rng, scale):
    ramps, (lower, upper) = [], boxes.whole_box
    for k in np.flatnonzero((rng.random(len(lower)) < 0.7) & np.isfinite(lower)):
        knots = sorted({*(lower[k] + rng.integers(1, 5, rng.choice([0, 0, 1, 2])))})
        edges = [-np.inf, *knots, np.inf]
        ramps += [(k, *edges[j : j + 2], rng.integers(-2, 3)) for j in range(len(knots) + 1)]
    coordinate, *rest = np.array(ramps, float).reshape(-1, 4).T.copy()
    square = rng.normal(size=(len(ramps),) * 2) * (rng.random((len(ramps),) * 2) < rng.random())
    endless = np.isinf(np.minimum(rest[1], upper[coordinate.astype(int)]))
    square[endless] *= rng.random() < 0.5
    square[:, endless] *= square[endless].any()
    ramps = Ramps(coordinate.astype(int), *rest)
    parts = rng.normal(size=len(square)), square + square.T
    return RampQuadratic(ramps, *(np.rint(scale * part / _GRAIN) * _GRAIN for part in parts))


def random_bowl(boxes, rng, scale):
    """A convex potential, whose drift infinite servers make curve down."""
    count = boxes.axes.leaders
    root, endless = rng.normal(size=(count, count)), np.full(count, np.inf)
    ramps = Ramps(np.arange(count), -endless, endless, 1.0 * rng.integers(3, size=count))
    parts = rng.normal(size=count), root @ root.T + np.eye(count)
    return RampQuadratic(ramps, *(np.rint(scale * part / _GRAIN) * _GRAIN for part in parts))


def false_ceilings(net, seed, potential=random_potential):
    """What the prover got wrong about a random potential, or None if it proved nothing."""
    rng = np.random.default_rng(seed)
    session = Request(random_measures(net, seed)).session(net)
    atoms = atoms_of(session.problem.measures)
    chosen = [atoms[k] for k in rng.choice(len(atoms), 2)] + atoms[-3:][: rng.integers(4)]
    form = Linear({atom: Fraction(int(rng.integers(-9, 10)) or 1, 7) for atom in chosen})
    if not (
        session.facts.markovian
        and session.facts.timed.any()
        and any(s for _, s, _ in session.facts.twins)
    ):
        return None
    boxes = BoxNet(session.facts, atoms, customer_sums(session.facts))
    h, caution = potential(boxes, rng, 10.0 ** rng.integers(-2, 3)), rng.choice([0, 0, 0.1])
    try:
        drifts = true_drifts(boxes, form, h, caution)
    except EndlessError:
        return None
    worst, middle, bounds = (
        max(drifts.values()),
        float(np.median([*map(float, drifts.values())])),
        [],
    )
    # A bold claim takes the prover down to single markings, and a weak one leaves it large boxes.
    for claim, mode in (
        (middle, EXCEPT),
        (middle, HUNT),
        (middle, YIELD),
        (float(worst), HUNT),
        (1e250, HUNT),
    ):
        prover = Prover(boxes, boxes.reward(form), h, claim, mode, caution)
        prover.advance(_MOST_BOXES)
        excepted = set(map(tuple, prover.found)) if mode == EXCEPT else ()
        if any(drift > prover.bound for point, drift in drifts.items() if point not in excepted):
            return f"{prover.bound} is below a drift, in mode {mode} with the claim {claim}"
        bounds.append(prover.bound)
    return "" if min(bounds) < np.inf else None
