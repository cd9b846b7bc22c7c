"""The choice of a technique and a cut, and the chains that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from lpbounds.errors import LimitError, NotApplicableError
from lpbounds.net.indexed import IndexedNet
from lpbounds.solvers.decomposition import observable
from lpbounds.solvers.decomposition.iteration import Subsystem
from lpbounds.solvers.decomposition.paths import TSystem
from lpbounds.solvers.decomposition.system import StandIn, System, refusal
from lpbounds.solvers.exact import Chain

# Technique 1 is the more accurate, and comes first if its skeleton is this much smaller.
_WORTHWHILE_SHRINKAGE = 4

Builder = Callable[[IndexedNet], Chain]


@dataclass(frozen=True)
class Plan:
    technique: int
    cut: list[int]
    stand_ins: list[StandIn]
    subsystems: list[Subsystem]
    skeleton: Subsystem


def make_plan(system: System, technique: int | None, cut: list[int] | None, build: Builder) -> Plan:
    """If no technique is asked for, the other is tried when the likelier one cannot be used."""
    if technique is not None:
        order = [technique]
    elif cut is not None and len(cut) != 2:
        order = [1]
    else:
        shrinkage = math.prod(map(observable.shrinkage, system.machines))
        order = [1, 2] if shrinkage >= _WORTHWHILE_SHRINKAGE else [2, 1]
    failures = {}
    for number in order:
        try:
            return (_by_machines if number == 1 else _by_paths)(system, cut, build)
        except NotApplicableError as error:
            failures[number] = error
    raise failures[min(failures)]


def _by_machines(system: System, cut: list[int] | None, build: Builder) -> Plan:
    cut = cut or observable.automatic_cut(system)
    stand_ins = [observable.stand_in(system, piece) for piece in system.pieces(cut)]
    if plan := _live_plan(system, 1, cut, stand_ins, build):
        return plan
    raise refusal("the net can deadlock")


def _by_paths(system: System, cut: list[int] | None, build: Builder) -> Plan:
    collapsed = TSystem(system)
    cut = cut or collapsed.automatic_cut()
    # Part of a token is of no use to a stand-in, unless it would deadlock without it.
    for rounding in (math.floor, math.ceil):
        if plan := _live_plan(system, 2, cut, collapsed.stand_ins(cut, rounding), build):
            return plan
    raise refusal("a subsystem of technique 2 deadlocks")


def _live_plan(
    system: System, technique: int, cut: list[int], stand_ins: list[StandIn], build: Builder
) -> Plan | None:
    built = []
    for kept in (None, *range(len(stand_ins))):
        try:
            built.append(Subsystem(system.net, stand_ins, kept, build))
        except LimitError as error:
            what = "the skeleton" if kept is None else f"subsystem {kept + 1}"
            raise LimitError(f"in {what} of technique {technique}, {error}") from None
        if built[-1].deadlocks:
            return None
    return Plan(technique, cut, stand_ins, built[1:], built[0])
