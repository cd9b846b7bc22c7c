"""Whatever is certified must hold the value that the Markov chain gives."""

from fractions import Fraction
from random import Random

import pytest

from lpbounds import NotApplicableError, product_form
from lpbounds.net.problem import pose
from lpbounds.solvers.exact import solve_chain
from tests.product_form.builders import balanced_net, prove, queueing_network, stored


def many_measures(net):
    a, b, *_, c = [*net.places, next(iter(net.places))]
    return [
        *(f"{kind}({t})" for t in net.transitions for kind in ("throughput", "utilization")),
        *(f"tokens({p})" for p in net.places),
        f"probability(#{a} >= 2 and #{b} == 0)",
        f"probability(#{a} + #{b} < 3)",
        f"mean(#{b} * #{c} - #{a})",
    ]


def agrees(net, finite_twin=None, slack=1e-10):
    """Whether there was a proof to check."""
    measures = many_measures(net)
    proof = prove(net, measures)
    if proof is None:
        return False
    chain = solve_chain(pose(finite_twin or net).net)
    assert proof.stable
    assert len(proof.intervals) >= len(net.places) + len(net.transitions) + 2
    for atom, (low, high) in proof.intervals.items():
        value = chain.value(atom)
        assert low - slack * (1 + abs(value)) <= value <= high + slack * (1 + abs(value)), atom
        assert high - low <= 1e-7 * (1 + abs(value))
    return True


@pytest.mark.parametrize("seed", range(120))
def test_closed_nets_built_to_balance(seed):
    assert agrees(balanced_net(Random(seed)))


def test_closed_nets_with_one_rate_changed_are_refused_or_right():
    proved = [agrees(balanced_net(Random(seed), miss=Fraction(3, 2))) for seed in range(120)]
    assert 20 < sum(proved) < 110


def test_a_miss_in_the_fifteenth_digit_is_refused_like_a_large_one():
    for seed in range(120):
        near, far = (balanced_net(Random(seed), miss=1 + Fraction(1, n)) for n in (10**15, 2))
        assert (prove(near) is None) == (prove(far) is None)


@pytest.mark.parametrize("seed", range(40))
def test_open_and_mixed_nets_match_a_chain_cut_far_out(seed):
    net = balanced_net(Random(seed), closed=False)
    assert agrees(net, balanced_net(Random(seed), closed=False, capacity=12), slack=1e-6)


def test_queueing_networks_with_many_servers_and_immediate_routing():
    assert sum(agrees(queueing_network(Random(seed))) for seed in range(100)) > 50


def test_a_marking_that_only_the_invariants_admit_is_not_summed():
    net = stored("pf_spurious_marking")
    assert agrees(net)
    assert list(product_form(net).details["normalisation"]) == ["enumeration"]


def test_a_rate_condition_that_nearly_holds_gives_values_but_no_proof():
    net = stored("pf_pairs_closed", chi3="25.000000000001")
    assert prove(net) is None
    result = product_form(net)
    assert result["tokens(P1)"].value == pytest.approx(0.6662052739)
    assert "not proved" in result.notes[0]
    with pytest.raises(NotApplicableError, match=r"rate condition.*'T3'.*factor of 2.5\b"):
        product_form(stored("pf_pairs_closed", chi3="10"))
