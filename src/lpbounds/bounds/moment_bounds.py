"""The operational and Liu programs as tasks, and what they can prove for later stages."""

import numpy as np

from lpbounds.bounds.ledger import LOWER, UPPER, Goal
from lpbounds.bounds.scheduler import Scheduler, Task
from lpbounds.bounds.session import ALL_PAIRS, Session
from lpbounds.bounds.tightening import tighten
from lpbounds.constraints.families import SUBNET_FAMILIES, relax
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.measures import Linear, Throughput


def prepare(session: Session) -> None:
    """Prove what makes every later program stronger."""
    if session.options.method != "operational":
        prove_stable(session, session.deadline.share(0.3))
    _limit_immediates(session, session.deadline.share(0.3))


def add_program(
    session: Session, scheduler: Scheduler, method: str, families: list[str], deadline: Deadline
) -> None:
    """One program for both sides, each of which gets a solver and a thread of its own."""
    relaxation = session.relax(Coverage(session.pairs, averages=session.averages), families)

    def solve(sign: int) -> Task:
        goals = [Goal(subject, sign) for subject in session.ledger.open_subjects()]
        for attempt in tighten(session, relaxation, goals, method, deadline):
            yield attempt.narrowed

    for sign in (UPPER, LOWER):
        scheduler.add(method, solve(sign))


def quick_throughputs(session: Session, deadline: Deadline) -> Task:
    """The throughputs by the laws that need no moment variables."""
    relaxation = session.relax(Coverage(), session.options.families("operational"))
    atoms = [atom for atom in session.ledger.open_atoms() if isinstance(atom, Throughput)]
    goals = [Goal(Linear.of(atom), sign) for atom in atoms for sign in (UPPER, LOWER)]
    for attempt in tighten(session, relaxation, goals, "operational", deadline):
        yield attempt.narrowed


def _limit_immediates(session: Session, deadline: Deadline) -> None:
    """Find limits for the throughputs of immediates once, as every later program needs them."""
    facts = session.facts
    unlimited = np.flatnonzero(np.isinf(facts.throughput_limit) & ~facts.timed)
    if not unlimited.size:
        session.time_passes = True
        return
    relaxation = session.relax(Coverage(), session.options.families("operational"))
    solver = Solver(relaxation.program)
    try:
        solver.derive_limits(deadline)
    except InfeasibleError as conflict:
        session.refute(conflict)
    limits = relaxation.variables.throughput.at(solver.limit)[unlimited]
    for t, limit in zip(unlimited.tolist(), limits.tolist(), strict=True):
        session.ledger.offer(Goal(Linear.of(Throughput(t)), UPPER), -limit, "operational")
    session.time_passes |= bool(np.isfinite(limits).all())


def prove_stable(session: Session, deadline: Deadline) -> None:
    """If the one-sided moment rows bound every mean, the chain is tight, and so it is stable."""
    facts = session.facts
    if facts.settled.all() or not facts.markovian or len(facts.upper) * len(facts.live) > ALL_PAIRS:
        return
    families = moment_families(session)
    program = relax(facts, Coverage(ALL_PAIRS, averages=session.averages), families).program
    solver = Solver(program)
    try:
        solver.derive_limits(deadline)
    except InfeasibleError:
        return
    unlimited = {
        program.column_keys[column][0] for column in np.flatnonzero(np.isinf(solver.limit))
    }
    if unlimited <= {"average", "average_below_zero"}:
        session.know_stable("the moment program")


def moment_families(session: Session) -> list[str]:
    """Liu's families, less the subnets, whose bounds the ledger and the windows cover."""
    return [name for name in session.options.families("liu") if name not in SUBNET_FAMILIES]
