"""Moment programs with squares, against the exact solver and against exact arithmetic."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest

import lpbounds
from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal
from lpbounds.bounds.request import Request
from lpbounds.bounds.techniques.squares import levels, proof, technique
from lpbounds.bounds.techniques.squares.cases import EVERYWHERE
from lpbounds.bounds.techniques.squares.frames import Axis
from lpbounds.bounds.techniques.squares.model import PolynomialNet
from lpbounds.bounds.techniques.squares.program import MomentProgram
from lpbounds.bounds.techniques.squares.search import InteriorSearch
from lpbounds.deadline import Deadline
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import call
from lpbounds.net.indexed import Branch
from lpbounds.net.measures import Linear, MeanTokens, Throughput, atoms_of, reward_of
from lpbounds.net.problem import pose
from lpbounds.solvers.exact import solve_chain
from lpbounds.structure import Structure
from tests.forcing import only
from tests.judging import exact_or_none, wrong_bounds
from tests.polynomial_nets import random_reaction_net
from tests.random_nets import random_measures


def model_of(net, measures=None):
    problem = pose(net, measures)
    return PolynomialNet(Structure(problem.net), atoms_of(problem.measures), Deadline())


def program_of(model, order, axis=(1, 3)):
    level = levels.whole_level(model, order)
    return MomentProgram(model, level, [Axis(*axis)] * len(model.net.places), Deadline())


def best_witness(program, goal):
    costs, _ = proof.objective(program, goal)
    witnesses = (each.witness for each in InteriorSearch(program).iterates(costs, Deadline()))
    return max(witnesses, key=lambda witness: witness.least(costs))


def value_at(poly, point):
    return sum(c * np.prod([point[p] for p in monomial]) for monomial, c in poly.items())


def holds(cell, marking):
    return all(value_at(dict(condition), marking) >= 0 for condition in cell)


def pair(tokens=4, **timing):
    builder = lpbounds.NetBuilder().place("a", tokens).place("b")
    builder.timed("back", "b", "a", rate=1, servers="inf")
    inputs = timing.pop("inputs", {"a": 1})
    return builder.timed("forth", inputs, {"b": inputs["a"]}, **timing).build()


@pytest.mark.parametrize("seed", range(1, 7))
def test_alone_it_contains_the_truth_and_keeps_its_proofs(seed, monkeypatch):
    monkeypatch.setattr(levels, "_HIGHEST_ORDER", 3 + (seed == 2))
    net = random_reaction_net(seed)
    measures = random_measures(net, seed)[seed % 4 :: 4]
    narrowed = Bounder().bound(net, Request(measures, **only("squares")), 60)
    assert wrong_bounds(narrowed.bounds, exact_or_none(net, measures)) == {}
    for text, sign in product(measures, (LOWER, UPPER)):
        for offer in narrowed.offers(text, sign):
            assert offer.witness.proves(offer.goal) == offer.bound


@pytest.mark.parametrize("seed", range(1, 13))
def test_each_marking_has_one_case_and_the_true_moments_meet_every_row(seed):
    net = random_reaction_net(seed)
    model = model_of(net, random_measures(net, seed))
    markings, chances = stationary(model.net)
    for atom, reward in model.rewards.items():
        if isinstance(atom, Throughput):
            transition = model.net.transitions[atom.transition]
            factors = transition.rate, transition.busy_servers()
        else:
            factors = (reward_of(atom, model.net),)
        for marking in markings:
            (value,) = [poly for cell, poly in reward.cases.items() if holds(cell, marking)]
            truth = np.prod([evaluate(each, marking.__getitem__) for each in factors])
            assert abs(value_at(value, marking) - Fraction(truth)) <= reward.error

    level = levels.whole_level(model, 3)
    if seed % 3 == 0:
        level = level._replace(bands=tuple(map(frozenset, ((0, 1), (1, 2), (2, 3)))))
    program = MomentProgram(model, level, [Axis(1, 3)] * len(model.net.places), Deadline())
    moments = np.zeros(len(program.columns))
    inside = {cell: np.array([holds(cell, m) for m in markings]) for cell in model.cells}
    tokens = np.array(markings).T
    for (cell, monomial), column in program.columns.items():
        axes = program.frames[cell].axes
        z = [(tokens[p] - axes[p].centre) / axes[p].scale for p in monomial]
        moments[column] = (chances * inside[cell] * np.prod(z, axis=0)).sum()
    assert (np.abs(moments) <= program.limits + 1e-9).all()
    assert np.abs(program.equations @ moments).max(initial=0) < 1e-7
    for side, entries in program.blocks:
        assert np.linalg.eigvalsh((entries @ moments).reshape(-1, side, side)).min() > -1e-9


def stationary(net):
    solution = solve_chain(net)
    return solution.markings.tolist(), solution.probability


def test_a_cascade_with_billions_of_markings_gets_narrow_bounds(monkeypatch):
    monkeypatch.setattr(levels, "_HIGHEST_ORDER", 3)
    net = lpbounds.example("signalling")
    (interval,) = lpbounds.bound(net, "activations", time=60, **only("squares")).values()
    assert interval.lower > 0.9 * interval.upper
    assert interval.lower_method == interval.upper_method == "squares"


def test_bands_serve_a_cascade_that_is_too_long_for_all_moments(monkeypatch):
    monkeypatch.setattr(levels, "_LONGEST_SOLVE", 0.5)
    net = lpbounds.example("signalling", size=6)
    assert len(levels.levels(model_of(net))[-1].bands) > 1
    (interval,) = lpbounds.bound(net, "signal", time=60, **only("squares")).values()
    assert interval.lower > 0.4 * interval.upper


def test_mass_action_is_one_polynomial_when_an_enzyme_is_a_single_molecule():
    assert model_of(lpbounds.example("signalling", size=2, molecules=3)).partitions == []


def test_bands_contain_the_truth(monkeypatch):
    net = lpbounds.example("signalling", size=2, molecules=3)
    banded = levels.banded_level(levels._lined_up(model_of(net)), 3, 5)
    monkeypatch.setattr(technique, "levels", lambda _: [banded])
    bounds = lpbounds.bound(net, "signal", time=60, **only("squares"))
    assert bounds["signal"].lower_method == "squares"
    assert wrong_bounds(bounds, lpbounds.exact(net, "signal")) == {}


def test_the_worked_example():
    model = model_of(pair(12, rate="#a * #a"))
    program = program_of(model, 2)
    goal = Goal(Linear.of(MeanTokens(0)), UPPER)
    witness = best_witness(program, goal)
    assert witness.proves(goal) == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize(
    ("timing", "cases"),
    [
        ({"rate": "2 * #a * (#a - 1)", "inputs": {"a": 2}}, 1),
        ({"rate": "2 * #a * #a", "inputs": {"a": 2}}, 2),
        ({"rate": 2, "servers": "inf"}, 1),
        ({"rate": 2, "servers": 4}, 1),
        ({"rate": 2, "servers": 3}, 2),
        ({"rate": 2}, 2),
        ({"rate": 2, "tokens": 1}, 1),
        ({"rate": "3 * #a", "tokens": 1}, 1),
        ({"rate": "#a", "guard": "#b < 2"}, 2),
    ],
)
def test_a_rate_is_one_polynomial_only_if_that_is_right_in_every_marking(timing, cases):
    assert len(model_of(pair(**timing)).rates[1].cases) == cases


@pytest.mark.parametrize(
    ("net", "reason"),
    [
        (pair(rate="#a / (1 + #a)"), "polynomials"),
        (pair(rate="sqrt(#a)"), "polynomials"),
        (pair(rate="[1, 2] * #a"), "polynomials"),
        (pair(rate="#a", guard="#a * #b < 4"), "polynomials"),
        (pair(rate="#a", guard="0.1 * #a > 0.3"), "polynomials"),
        (pair(rate="#a", guard="mod(#a, 2) == 0"), "polynomials"),
        (pair(rate=1, servers="inf", inputs={"a": 2}), "polynomials"),
        (pair(delay={"kind": "deterministic", "value": 1}), "not exponential"),
        (pair(rate=1, inputs={"a": "#a"}), "depends on the marking|no known bound"),
        (lpbounds.example("mm1_queue"), "no known bound"),
    ],
)
def test_what_is_not_understood_is_refused(net, reason):
    with pytest.raises(lpbounds.NotApplicableError, match=reason):
        model_of(net)


def test_a_line_is_left_to_other_techniques():
    session = Request(None).session(lpbounds.example("line", size=4))
    assert technique.TECHNIQUE.obstacle(session) == "no rate grows with the marking"


@cache
def solved(sign):
    program = program_of(model_of(pair(9, rate="0.3 * #a * #a")), 3)
    goal = Goal(Linear.of(Throughput(1)), sign)
    return goal, best_witness(program, goal)


@pytest.mark.parametrize("sign", [LOWER, UPPER])
def test_a_damaged_witness_proves_less_and_nothing_false(sign):
    goal, witness = solved(sign)
    truth = lpbounds.exact(pair(9, rate="0.3 * #a * #a"))["throughput(forth)"].value
    rng = np.random.default_rng(0)
    harms = [lambda x, k=k: x * (1 + rng.normal(size=x.shape) * 10.0**-k) for k in range(1, 6)]
    harms += [lambda x, k=k: x * k for k in (0, 2, np.nan, 1e300)]
    for harm in harms:
        for damaged in (
            witness._replace(weights=harm(witness.weights)),
            witness._replace(roots=tuple(map(harm, witness.roots))),
        ):
            assert sign * damaged.proves(goal) <= sign * truth
    other = Goal(goal.subject, -sign)
    assert -sign * witness.proves(other) <= -sign * truth


def false_bounds_of_linear_nets():
    """The mean is known exactly, and so is the one weight that proves it."""
    false = 0
    for tokens, rate, sign in product((3, 7, 10), (2, 6, 10), (LOWER, UPPER)):
        program = program_of(model_of(pair(tokens, rate=rate, servers="inf")), 2, (0, 7))
        program.errors[:] = 0  # Floats compute these rates exactly.
        (p,) = program.whole.axes
        goal = Goal(Linear.of(MeanTokens(p)), sign)
        column = program.columns[EVERYWHERE, (p,)]
        weights = np.zeros(len(program.errors))
        weights[0] = 7 * sign / program.equations[0, column]
        costs, _ = proof.objective(program, goal)
        least = idle_witness(program)._replace(weights=weights).least(costs)
        truth = sign * Fraction(tokens * (rate if p else 1), rate + 1)
        assert least == pytest.approx(truth)
        false += Fraction(least) > truth
    return false


def test_a_rate_that_is_only_rounding_in_floats_is_paid_for():
    """With three tokens the exact rate is 0, but in floats they leak away in the end."""
    builder = lpbounds.NetBuilder().place("a", 3).place("b")
    net = builder.timed("leak", "a", "b", rate="0.1 * #a - 0.3", guard="#a == 3").build()
    assert lpbounds.exact(net, "tokens(a)")["tokens(a)"].value == 2
    (interval,) = lpbounds.bound(net, "throughput(leak)", **only("squares")).values()
    assert interval.lower <= 0
    assert model_of(net).rates[0].error >= 0.1 * 3 - 0.3 > 0


def test_rounding_is_paid_for(monkeypatch):
    assert false_bounds_of_linear_nets() == 0
    monkeypatch.setattr(proof, "error_of", lambda size, _: 0 * size)
    monkeypatch.setattr(proof, "UNDERFLOW", 0.0)
    assert false_bounds_of_linear_nets() > 0


def idle_witness(program):
    roots = (np.zeros((b.entries.shape[0] // b.side**2, b.side, 1)) for b in program.blocks)
    return proof.SumOfSquares(program, np.zeros(len(program.errors)), tuple(roots))


@pytest.mark.parametrize("power", [310, 400])
def test_a_measure_too_small_for_floats_is_not_taken_for_zero(power):
    program = program_of(model_of(pair(4, rate=1, servers="inf")), 2)
    weight = Fraction(1, 10**power)
    goal = Goal(Linear.of(MeanTokens(0), weight), UPPER)
    assert Fraction(idle_witness(program).proves(goal)) >= 2 * weight


def test_a_measure_too_large_for_floats_is_left_alone():
    program = program_of(model_of(pair(4, rate=1e100, servers="inf")), 2)
    assert program.average(Linear.of(Throughput(1), 10**300)) is None


@pytest.mark.parametrize("power", [0, 215, 250])
def test_a_drift_too_small_for_floats_keeps_its_error(power):
    """Rare branches slow the whole net down, which leaves its equations as they were."""
    net = pose(pair(4, rate=0.3, servers="inf"), None).net
    odds = Fraction(1, 10**power)
    slowed = [
        replace(
            t,
            rate=call("*", Fraction(1, 10**100), t.rate),
            branches=(Branch(odds, t.branches[0].change), Branch(1 - odds, {})),
        )
        for t in net.transitions
    ]
    model = PolynomialNet(Structure(replace(net, transitions=tuple(slowed))), (), Deadline())
    errors = program_of(model, 2).errors
    assert len(errors) == 2
    assert ((errors > 1e-16) & (errors < 1e-12)).all()


@pytest.mark.parametrize("scale", [1, 10**200])
def test_any_scale_gives_limits_that_hold(scale):
    program = program_of(model_of(pair(4, rate=1, servers="inf")), 2, (0, scale))
    assert Fraction(program.limits[-1]) >= Fraction(4, scale) ** 2


def test_roots_of_the_wrong_shape_prove_nothing_false():
    """Read as matrices of side 1, they would give weight to a product that may be negative."""
    program = program_of(model_of(pair(4, rate=1, servers="inf")), 2, (4, 1))
    idle = idle_witness(program)
    (p,) = program.whole.axes
    corner = np.array([0.0, 1, 0, 0]).reshape(4, 1, 1)
    witness = idle._replace(roots=(idle.roots[0], corner))
    with suppress(ValueError):
        assert witness.proves(Goal(Linear.of(MeanTokens(p)), LOWER)) <= 2
