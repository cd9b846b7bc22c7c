"""Ever larger programs, each explained as soon as it is solved, for as long as there is time."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.session import Session
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.lp.solver import Solver
from lpbounds.studies.explain.bottleneck import bottleneck_of
from lpbounds.studies.explain.optimum import SIDES, Optimum, Subject, optimum
from lpbounds.studies.explain.proof import Proof, plain_proof, thinned_proof
from lpbounds.studies.explain.result import Side

TITLES = {
    "laws": "the laws that need no moment variables",
    "subnets": "the subnets and the laws that need no moment variables",
    "operational": "the operational program",
    "liu": "Liu's program",
    "regions": "the program with regions",
    "sums": "the program over sums of places",
}
_STAGES = {
    "operational": ("laws", "operational"),
    "liu": ("laws", "subnets", "liu"),
    "regions": ("laws", "subnets", "liu", "regions"),
    "sums": ("laws", "sums"),
}
# Shares of the time left. The rest is kept for the derivatives and the table of families.
_STAGE_SHARE, _THINNING_SHARE = 0.6, 0.15
# With more pairs of a place and a transition, the rows that others imply are not built.
_MOST_PAIRS_IN_FULL = 1000


@dataclass(frozen=True)
class SolvedStage:
    """What one program gave. A side keeps its explanation from a simpler one that was as good."""

    stage: str
    subject: Subject
    solvers: dict[str, Solver]
    optima: dict[str, Optimum]
    proofs: dict[str, Proof]
    sides: dict[str, Side]


def findings(session: Session, sides: Sequence[str]) -> Iterator[SolvedStage]:
    found, seconds_per_entry = None, 0.0
    for stage in _STAGES[session.options.method]:
        deadline = session.deadline.share(_STAGE_SHARE if found else 1)
        subject = _subject(session, stage, deadline)
        entries, started = len(subject.relaxation.program.value) + 1, time.monotonic()
        if seconds_per_entry * entries > deadline.remaining:
            raise OutOfTime  # No program is cheaper for each entry than a smaller one.
        # The simplex method ends at a vertex: its duals are sparse, and exact enough to difference.
        solvers = {side: Solver(subject.relaxation.program) for side in sides}
        optima = _optima(subject, solvers, deadline)
        seconds_per_entry = (time.monotonic() - started) / entries
        proofs, explained = _explained(optima, found.sides if found else {}, session.deadline)
        found = SolvedStage(stage, subject, solvers, optima, proofs, explained)
        yield found


def _subject(origin: Session, stage: str, deadline: Deadline) -> Subject:
    session = origin.restarted(deadline)
    options, facts = session.options, session.facts
    if stage in _STAGES:
        session.options = replace(options, method=stage)
        lean = len(facts.upper) * len(facts.live) > _MOST_PAIRS_IN_FULL
        return Subject(session, full_program(session, lean=lean))
    families = options.families("operational")
    if stage == "subnets":
        families += [name for name in options.families("liu") if name.endswith("_subnet")]
    return Subject(session, session.relax(Coverage(averages=session.averages), families))


def _optima(subject: Subject, solvers: dict[str, Solver], deadline: Deadline) -> dict[str, Optimum]:
    optima = {}
    for side, solver in solvers.items():
        with subject.session.solving(solver):
            optima[side] = optimum(subject, solver, SIDES[side], deadline)
    return optima


def _explained(
    optima: dict[str, Optimum], simpler: dict[str, Side], deadline: Deadline
) -> tuple[dict[str, Proof], dict[str, Side]]:
    proofs, sides = {}, dict(simpler)
    for name, best in optima.items():
        if best.certificate is None:
            sides.setdefault(name, Side(best.bound))
        elif name in simpler and not _improves(best, simpler[name].bound):
            proofs[name] = plain_proof(best)
        else:
            proof = proofs[name] = thinned_proof(best, deadline.share(_THINNING_SHARE))
            rows, is_ratio = tuple(proof.rows()), best.subject.quotient[1] is not None
            sides[name] = Side(best.bound, bottleneck_of(proof), rows, *proof.claim(), is_ratio)
    return proofs, sides


def _improves(best: Optimum, bound: float) -> bool:
    close = math.isclose(best.bound, bound, rel_tol=1e-7)
    return best.sign * best.bound > best.sign * bound and not close
