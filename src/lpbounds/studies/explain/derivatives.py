"""How each side moves with a rate: from the duals, and checked by solving again.

At an optimum x with weights y, the bound is the Lagrangian c.x - y.(Ax). By the envelope theorem,
its derivative is that of the Lagrangian with x and y held fixed. Rates reach c and A in many
ways, so both are rebuilt for a slightly different net and matched to x and y by name.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpbounds.arrays import floats
from lpbounds.bounds.session import Session
from lpbounds.deadline import Deadline
from lpbounds.errors import LpboundsError
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import pose
from lpbounds.regions.atlas import Atlas, chains_of
from lpbounds.studies.explain.knobs import Knob
from lpbounds.studies.explain.optimum import SIDES, Subject, optimum
from lpbounds.studies.explain.proof import Proof
from lpbounds.studies.explain.result import Derivative, Slope
from lpbounds.studies.explain.stages import SolvedStage

_STEP = 1e-4
# Slopes agree if they differ by this share of their size, plus what curvature explains in a step.
_AGREEMENT, _CURVATURE = 0.01, 3 * _STEP


def dual_derivative(net: Net, knob: Knob, found: SolvedStage, deadline: Deadline) -> Derivative:
    """From the duals alone. It is quick, for only the families in the proofs are rebuilt."""
    families = {family for proof in found.proofs.values() for family, _ in proof.weights()}
    near = [None, _rebuilt(found.subject, knob.turned(net, 1 + _STEP), families, deadline)]
    return _derivative(knob, found, near, [{}, {}])


def checked_derivative(net: Net, knob: Knob, found: SolvedStage, deadline: Deadline) -> Derivative:
    families = {family for family, _ in found.subject.relaxation.program.blocks}
    nets = (knob.turned(net, 1 + step) for step in (-_STEP, _STEP))
    near = [_rebuilt(found.subject, each, families, deadline) for each in nets]
    solved = [_solved(each, found, deadline) if each else {} for each in near]
    return _derivative(knob, found, near, solved)


def _derivative(
    knob: Knob,
    found: SolvedStage,
    near: Sequence[Subject | None],
    solved: Sequence[dict[str, float]],
) -> Derivative:
    """`near` holds the programs a step below and a step above, and `solved` their bounds."""
    slopes, step = {"lower": Slope(), "upper": Slope()}, _STEP * (knob.value or 1)
    for side, proof in found.proofs.items():
        bound, here = proof.optimum.bound, _lagrangian(proof, found.subject)
        below, above = (_lagrangian(proof, each) if each else math.nan for each in near)
        moves = [move for move in (here - below, above - here) if math.isfinite(move)]
        dual = sum(moves) / len(moves) if moves else math.nan
        left, right = bound - solved[0].get(side, math.nan), solved[1].get(side, math.nan) - bound
        # A change below the precision of a certified bound is no change.
        dual, left, right = (0.0 if abs(d) < 2e-11 * abs(bound) else d for d in (dual, left, right))
        check = _verdict(dual, left, right, _CURVATURE * _STEP * abs(bound) + 1e-12 * _STEP)
        slopes[side] = Slope(dual / step + 0.0, left / step + 0.0, right / step + 0.0, check)
    return Derivative(knob.parameter, knob.transition, knob.value, **slopes)


def _verdict(dual: float, left: float, right: float, tolerance: float) -> str:
    known = [move for move in (left, right) if not math.isnan(move)]
    if not known:
        return "unchecked"
    tolerance += _AGREEMENT * min(map(abs, known))
    if not abs(known[0] - known[-1]) <= tolerance:
        return "kink"
    if math.isnan(dual):
        return "unchecked"
    return "agrees" if abs(dual - sum(known) / len(known)) <= tolerance else "differs"


def _rebuilt(subject: Subject, net: Net, families: set[str], deadline: Deadline) -> Subject | None:
    """These families and the same regions, for a net with other rates. None if it is invalid."""
    old, relaxation = subject.session, subject.relaxation
    try:
        problem = expand_phases(pose(net, list(old.problem.measures)))
    except LpboundsError:
        return None
    stable = ("stable",) if old.facts.stable else ()
    options = replace(old.options, assume=old.options.assume + stable)
    structure = old.structure.carried_to(problem.net, deadline)
    session = Session(problem, options, deadline, structure)
    coverage = replace(relaxation.variables.coverage, averages=session.averages)
    if coverage.atlas is not None:
        chains = chains_of(session.facts, [chain.region for chain in coverage.atlas.chains])
        coverage = replace(coverage, atlas=Atlas(session.facts, chains))
    deadline.check()
    return Subject(session, session.relax(coverage, families, lean=coverage.lean))


def _solved(subject: Subject, found: SolvedStage, deadline: Deadline) -> dict[str, float]:
    solver, bounds = Solver(subject.relaxation.program), {}
    try:
        for side in found.proofs:
            solver.start_from(found.solvers[side].basis)
            bounds[side] = optimum(subject, solver, SIDES[side], deadline).bound
    except InfeasibleError:  # The step has left the rates for which the net is stable.
        return {}
    return bounds


def _lagrangian(proof: Proof, subject: Subject) -> float:
    """In the units of the measure. NaN if the subject's program lacks a row of the proof."""
    best = proof.optimum
    if best.certificate is None or best.certificate.point is None:
        return math.nan
    program, keys = subject.relaxation.program, proof.program.column_keys
    values, weights = dict(zip(keys, best.certificate.point, strict=True)), proof.weights()
    limit_weights = {keys[j]: proof.limit_duals[j] for j in np.flatnonzero(proof.limit_duals)}
    x = floats(values.get(key, 0) for key in program.column_keys)
    y = floats(weights.get(key, 0) for key in program.row_keys)
    z = floats(limit_weights.get(key, 0) for key in program.column_keys)
    if np.count_nonzero(y) + np.count_nonzero(z) < proof.size:
        return math.nan
    total = subject.objective(best.sign, best.bound).at(x)[0] - y @ program.forms.at(x)
    total -= z[z > 0] @ (program.limit - x)[z > 0]
    if (denominator := subject.quotient[1]) is not None:
        divisor = subject.relaxation.variables.of_linears([denominator]).at(x)[0]
        total = total / divisor if divisor > 0 else math.nan
    return float(best.sign * total)
