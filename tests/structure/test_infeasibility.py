"""An integer program counts as infeasible only when every case is refuted exactly."""

import math
import random
from itertools import product

from lpbounds import NetBuilder
from lpbounds.deadline import Deadline
from lpbounds.lp.driver import Driver, Status
from lpbounds.net.indexing import index_net
from lpbounds.structure import Structure
from lpbounds.structure.candidates import CandidateRow
from lpbounds.structure.dead_markings import solve_state_equation
from lpbounds.structure.infeasibility import contradicts, is_infeasible


def random_program(seed):
    rng = random.Random(seed)
    columns = [(0, rng.randint(1, 4)) for _ in range(4)]
    rows = []
    for _ in range(rng.randint(1, 3)):
        terms = {j: rng.choice([-6, -3, -2, 2, 3, 4, 7]) for j in rng.sample(range(4), 3)}
        side = rng.randint(-3, 9)
        rows.append(CandidateRow(terms, side, rng.choice([side, side, math.inf])))
    return columns, rows


def has_solution(columns, rows):
    return any(
        all(row.low <= sum(c * x[j] for j, c in row.terms.items()) <= row.high for row in rows)
        for x in product(*(range(low, high + 1) for low, high in columns))
    )


def test_the_verdict_is_that_of_enumeration():
    verdicts = [is_infeasible(*random_program(seed), range(4), Deadline()) for seed in range(150)]
    assert verdicts == [not has_solution(*random_program(seed)) for seed in range(150)]
    assert 30 < sum(verdicts) < 120


def test_no_weights_refute_a_program_that_has_a_solution():
    for columns, rows in map(random_program, range(60)):
        if has_solution(columns, rows):
            for weights in product(range(-2, 3), repeat=len(rows)):
                assert not contradicts({k: w for k, w in enumerate(weights) if w}, rows, columns)


def test_a_column_without_a_limit_can_meet_any_demand():
    rows = [CandidateRow({0: 1}, 10**9, math.inf)]
    assert contradicts({0: 1}, rows, [(0, 10**9 - 1)])
    assert not contradicts({0: 1}, rows, [(0, math.inf)])


def test_a_solver_that_says_infeasible_does_not_make_a_net_deadlock_free(monkeypatch):
    net = index_net(NetBuilder().place("a", 5).timed("drain", "a", rate=1).build())
    structure = Structure(net)
    box = structure.reachable_box()
    monkeypatch.setattr(Driver, "run", lambda *_: Status.INFEASIBLE)
    assert not solve_state_equation(net, structure.dead, box, Deadline()).refuted
