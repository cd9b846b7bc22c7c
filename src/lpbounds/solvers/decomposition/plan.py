"""The choice of a technique and a cut, and the chains that follow from it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from lpbounds.errors import LimitError, NotApplicableError
from lpbounds.solvers.decomposition import observable
from lpbounds.solvers.decomposition.iteration import Subsystem
from lpbounds.solvers.decomposition.paths import TSystem
from lpbounds.solvers.decomposition.system import StandIn, System, refusal
from lpbounds.solvers.exact.limits import ChainLimits

# Technique 1 is the more accurate, so it is used if it shrinks the net this much, or is cheap.
_WORTHWHILE_SHRINKAGE = 4
_FEW_STATES = 5000


@dataclass(frozen=True)
class CutPlan:
    technique: int
    cut: list[int]
    stand_ins: list[StandIn]
    subsystems: list[Subsystem]
    skeleton: Subsystem


def make_plan(
    system: System, technique: int | None, cut: list[int] | None, budget: ChainLimits
) -> CutPlan:
    """Unless one is asked for, technique 2 is taken only where technique 1 saves too little."""
    if technique == 2:
        return _by_paths(system, cut, budget)
    if technique == 1 or (cut is not None and len(cut) != 2):
        return _by_machines(system, cut, budget)
    worthwhile = math.prod(map(observable.shrinkage, system.machines)) >= _WORTHWHILE_SHRINKAGE
    trial = budget.max_states if worthwhile else min(budget.max_states, _FEW_STATES)
    try:
        return _by_machines(system, cut, replace(budget, max_states=trial))
    except LimitError:
        with suppress(NotApplicableError):
            return _by_paths(system, cut, budget)
        if trial == budget.max_states:
            raise
    return _by_machines(system, cut, budget)


def _by_machines(system: System, cut: list[int] | None, budget: ChainLimits) -> CutPlan:
    cut = cut or observable.automatic_cut(system)
    stand_ins = [observable.stand_in(system, piece) for piece in system.pieces(cut)]
    if plan := _live_plan(system, 1, cut, stand_ins, budget):
        return plan
    raise refusal("the net can deadlock")


def _by_paths(system: System, cut: list[int] | None, budget: ChainLimits) -> CutPlan:
    collapsed = TSystem(system)
    cut = cut or collapsed.automatic_cut()
    # Part of a token is of no use to a stand-in, unless it would deadlock without it.
    for rounding in (math.floor, math.ceil):
        if plan := _live_plan(system, 2, cut, collapsed.stand_ins(cut, rounding), budget):
            return plan
    raise refusal("a subsystem of technique 2 deadlocks")


def _live_plan(
    system: System, technique: int, cut: list[int], stand_ins: list[StandIn], budget: ChainLimits
) -> CutPlan | None:
    built = []
    for kept in (None, *range(len(stand_ins))):
        try:
            built.append(Subsystem(system.net, stand_ins, kept, budget))
        except LimitError as error:
            what = "the skeleton" if kept is None else f"subsystem {kept + 1}"
            raise LimitError(f"in {what} of technique {technique}, {error}") from None
        if built[-1].deadlocks:
            return None
    return CutPlan(technique, cut, stand_ins, built[1:], built[0])
