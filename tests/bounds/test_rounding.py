"""Each proof against exact arithmetic. Without its margins, each must be caught out."""

import copy
import random
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

import lpbounds
from lpbounds import rounding
from lpbounds.bounds.techniques.chain.large_proof import LargeChain
from lpbounds.bounds.techniques.growth.linked_group import linked_groups
from lpbounds.bounds.techniques.growth.plain import growth_bound
from lpbounds.bounds.techniques.growth.plain_proof import GrowthVector, Inequalities
from lpbounds.bounds.techniques.growth.tilted_proof import TiltedDuals, TiltedRegions
from lpbounds.bounds.techniques.growth.tilted_search import try_speed
from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import certify
from lpbounds.lp.forms import ONE, Forms
from lpbounds.lp.program import Columns, Program
from lpbounds.markov.drift import Drift
from lpbounds.markov.local_net import Region
from lpbounds.markov.whole_chain import WholeChain
from lpbounds.net.indexing import index_net
from lpbounds.net.measures import Linear, Throughput
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.prover import Prover
from lpbounds.potentials.boxes.quadratic import RampQuadratic, Ramps, no_potential
from lpbounds.potentials.boxes.search import HUNT
from lpbounds.potentials.cores.core import Core
from lpbounds.potentials.cores.fence import Fence
from lpbounds.potentials.graph import MarkingGraph
from lpbounds.regions.atlas import chains_of
from lpbounds.regions.selection import Selector
from lpbounds.solvers.exact import solve_chain
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts
from tests.random_nets import random_marked_graph

ULP = Fraction(1, 2**52)


def facts_of(net):
    return Facts(Structure(index_net(net)))


def rings():
    """Each with one token and decimal rates, its chain, and its exact throughput."""
    for seed in range(30):
        rng, builder = random.Random(seed), lpbounds.NetBuilder()
        rates = [Fraction(rng.randint(1, 999), 100) for _ in range(2)]
        for k, rate in enumerate(rates):
            builder.place(f"p{k}", int(k == 0)).timed(f"t{k}", f"p{k}", f"p{1 - k}", rate=str(rate))
        (chain,) = chains_of(facts_of(builder.build()), [Region.exact({0, 1})])
        yield chain, 1 / sum(1 / rate for rate in rates), min(rates)


def exact_bound(program, objective, duals, error=0):
    """Weak duality in fractions, with each coefficient off by `error` in the worst direction."""
    duals = np.where(program.sense * duals >= 0, duals, 0)
    reduced = [Fraction(0)] * program.width
    for j, value in zip(objective.column, objective.value, strict=True):
        reduced[j] += Fraction(value)
    for i, j, value in zip(program.row, program.column, program.value, strict=True):
        term = Fraction(value) * Fraction(duals[i])
        reduced[j] -= term + abs(term) * error
    losses = (d * Fraction(program.limit[j]) for j, d in enumerate(reduced) if d < 0 and j != ONE)
    return reduced[ONE] + sum(losses)


# Each of these yields pairs of a claimed lower bound and the value that it must not exceed.


def certificates():
    rng = np.random.default_rng(0)
    for _ in range(30):
        columns = Columns()
        x = columns.add("x", rng.random(3), ["a", "b", "c"])
        rows = Forms.stack([(x * rng.normal(size=3)).total() for _ in range(4)]) >= rng.random(4)
        program, objective = Program(columns, {"rows": [rows]}), (x * rng.normal(size=3)).total()
        duals = rng.random(4)
        claim = certify(program, objective, duals, program.limit).bound
        yield claim, exact_bound(program, objective, duals)


def limits():
    for chain, _, slowest in rings():
        yield -chain.local.facts.throughput_limit.min(), -slowest


def potentials():
    for chain, throughput, _ in rings():
        best = np.array([0, float(throughput / chain.local.facts.net.transitions[0].rate - 1)])
        yield -Drift(chain, Linear.of(Throughput(0))).greatest_average(best), -throughput


def _rings_over_boxes():
    """Each with its throughput as a reward, and the best slope of h in its first place."""
    for chain, throughput, _ in rings():
        net = BoxNet(chain.local.facts)
        slope = float(1 - throughput / net.net.transitions[0].rate)
        yield net, net.reward(Linear.of(Throughput(0))), slope, throughput


def _linear_in_first_place(slope):
    ramp = Ramps(np.zeros(1, np.int64), np.array([-np.inf]), np.array([np.inf]), np.zeros(1))
    return RampQuadratic(ramp, np.array([slope]), np.zeros((1, 1)))


def box_ceilings():
    for net, reward, slope, throughput in _rings_over_boxes():
        prover = Prover(net, reward, _linear_in_first_place(slope), 1.0001 * throughput, HUNT)
        prover.advance(100)
        assert prover.bound < 1.001 * throughput
        yield -prover.bound, -throughput


def _core_of(net, markings, w):
    graph = MarkingGraph(net)
    inner = graph.add(np.array(markings, float)[:, None])
    graph.open(inner, Deadline())
    return Core(graph, Fence(w, 0, []), inner)


def cores():
    """Both markings are inside, so that no fence is needed."""
    for net, reward, slope, throughput in _rings_over_boxes():
        core = _core_of(net, [0, 1], no_potential())
        yield -core.greatest_drift(core.earnings(reward), 0, np.array([-slope, 0])), -throughput


def core_exits():
    """V at an exit is the small difference of large terms."""
    net = BoxNet(next(rings())[0].local.facts)
    for slope in np.linspace(1, 2, 30).tolist():
        ramps, linear, _ = _linear_in_first_place(-slope * 1e9)
        w = RampQuadratic(ramps._replace(centre=np.array([-3.0])), linear, -linear[None] / 1.5)
        core = _core_of(net, [1], w)
        at_exit = 3 * Fraction(w.linear[0]) + 9 * Fraction(w.square[0, 0]) / 2
        found = core.greatest_drift(core.earnings(net.reward(Linear())), 1, np.zeros(1))
        yield -found, -net.net.transitions[0].rate * at_exit


def whole_chains():
    for chain, throughput, _ in rings():
        low, high = WholeChain(chain, Deadline()).interval(Throughput(0))
        yield from [(low, throughput), (-high, -throughput)]


def large_chains():
    for chain, throughput, _ in rings():
        solution = solve_chain(chain.local.facts.net)
        # The solver's own allowance for rounding would hide a missing margin.
        bare = solution.within._replace(error=0 * solution.within.error)
        low, high = LargeChain(replace(solution, within=bare)).interval(Throughput(0))
        yield from [(low, throughput), (-high, -throughput)]


def growth_vectors():
    for seed in range(40):
        for group in linked_groups(facts_of(random_marked_graph(seed, weighted=seed % 2))):
            if found := growth_bound(group, Deadline()):
                speed = _exact_speed(found)
                for t in found.inequalities.transitions:
                    yield found.throughput(t), speed * group.exact_visits[t]


def steep_growth_vectors():
    """Any offsets are valid. Far ones put a large error in the exponents."""
    (group,) = linked_groups(facts_of(lpbounds.example("line", size=2)))
    for tilt in np.linspace(0.02, 0.05, 30).tolist():
        far = copy.copy(group)
        far._offset = {0: group._offset[0], 1: group._offset[1] + 560 / tilt}
        steep, vector = Inequalities(far, 1), np.exp([0, -560])
        found = GrowthVector(steep, tilt, vector, steep.speed(tilt, vector))
        assert found.speed > 0
        yield found.speed, _exact_speed(found)


def _exact_speed(found):
    own, group = found.inequalities, found.inequalities.group
    with localcontext(prec=60):
        tilt, vector = Decimal(found.tilt), list(map(Decimal, found.vector))
        load = [Decimal(0)] * len(vector)
        for i, j, share, gap in zip(own.row, own.column, own.share, own.gap, strict=True):
            load[i] += (-tilt * Decimal(gap)).exp() * vector[j] / vector[i] / round(1 / share)
        visits = [group.exact_visits[t] for t in own.transitions]
        pace = [
            Decimal(rate) * (1 - (-tilt * v.denominator / v.numerator).exp())
            for rate, v in zip(own.rate, visits, strict=True)
        ]
        return Fraction(min(c * (1 - b) for c, b in zip(pace, load, strict=True)) / tilt)


def tilted_duals():
    """Duals that are only just accepted must survive the error that the exponentials may have."""
    for buffer, tilt in ((3, 0.5), (40, 2.5)):
        facts = facts_of(lpbounds.example("line", size=2, buffer=buffer))
        (group,) = linked_groups(facts)
        regions = TiltedRegions(group, Selector(facts).seeds(45, Deadline()))
        witness = try_speed(regions, tilt, 0.2, Deadline()).witness
        rows = regions.program(tilt, witness.speed)
        mass, good, bad = rows.program.rows_of("tilted_mass"), 0.0, 1.0
        for _ in range(120):
            middle = (good + bad) / 2
            accepted = rows.is_refuted(witness.duals - middle * mass, None)
            good, bad = (middle, bad) if accepted else (good, middle)
        error = ULP * Fraction(2 + 8 * tilt * group.greatest_reach)
        yield 0, exact_bound(rows.program, rows.shortfall, witness.duals - good * mass, error)


PROOFS = [
    certificates,
    limits,
    potentials,
    box_ceilings,
    cores,
    core_exits,
    whole_chains,
    large_chains,
    growth_vectors,
    steep_growth_vectors,
    tilted_duals,
]


def overclaims(proof):
    return [(claim, float(most)) for claim, most in proof() if Fraction(claim) > most]


@pytest.mark.parametrize("proof", PROOFS)
def test_no_proof_claims_more_than_exact_arithmetic_gives(proof):
    assert overclaims(proof) == []


@pytest.mark.parametrize("proof", PROOFS)
def test_without_margins_each_proof_does(proof, monkeypatch):
    monkeypatch.setattr(rounding, "EPSILON", 0.0)
    assert overclaims(proof) != []


def test_a_tilted_speed_becomes_a_throughput_rounded_down():
    builder = lpbounds.NetBuilder().place("a").timed("make", (), {"a": 7}, rate=1)
    (group,) = linked_groups(facts_of(builder.timed("use", {"a": 3}, rate=9).build()))
    for speed in np.linspace(0.1, 1, 30).tolist():
        claim = TiltedDuals(group, [], 1, speed, np.zeros(0), None).throughput(1)
        assert claim <= Fraction(speed) * Fraction(7, 3) < claim * (1 + 1e-15)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_down_gives_the_nearest_float_below(seed):
    rng = random.Random(seed)
    for _ in range(200):
        value, factor = rng.uniform(-9, 9), rng.choice([1, Fraction(rng.randint(1, 99), 7)])
        offset = rng.choice([0, rng.randint(-5, 5), Fraction(rng.randint(-99, 99), 10)])
        found = rounding.round_down(value, factor, offset)
        assert found <= Fraction(value) * factor + offset < float(np.nextafter(found, np.inf))
