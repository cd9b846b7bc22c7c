"""When a net with one clock is worth exploring, and the offers that its potentials give."""

from itertools import combinations

import numpy as np

from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.seeds import selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.chain.small import TOO_MANY, all_markings
from lpbounds.errors import NotApplicableError
from lpbounds.structure.facts import Facts

# So many markings are explored even if the invariants do not keep the clocks apart.
_FEW_STATES = 3000
_MOST_STATES, _STATES_PER_SECOND = 200_000, 5000
_MOST_COMPARED = 30
# It closes the intervals where it applies at all, so it goes before the other jobs.
_WEIGHT = 8


def _obstacle(session: Session) -> str | None:
    facts = session.facts
    for t in np.flatnonzero(facts.delayed).tolist():
        delay = facts.net.transitions[t].delay
        if delay and (delay.phases or delay.kind == "general"):
            return f"the distribution of {facts.transition_names[t]!r} is not known"
    return None


def _steps(session: Session) -> Steps:
    try:
        yield from _close(session)
    except NotApplicableError as refusal:
        session.obstacles["one_clock"] = str(refusal)


def _close(session: Session) -> Steps:
    facts, selector, deadline = session.facts, selector_of(session), session.deadline
    most = int(min(_MOST_STATES, deadline.remaining * _STATES_PER_SECOND))
    most = max(most, _FEW_STATES) if _plainly_one_clock(facts) else _FEW_STATES
    most = min(most, session.options.region_size or most)
    if (chain := all_markings(selector, most, deadline)) is None:
        raise NotApplicableError(TOO_MANY)
    from lpbounds.bounds.techniques.one_clock.cycles import ClockCycles
    from lpbounds.bounds.techniques.one_clock.moves import ClockMoves
    from lpbounds.bounds.techniques.one_clock.poisson import CycleSolver

    cycles = ClockCycles(ClockMoves(chain, deadline), deadline)
    solver = CycleSolver(cycles)
    session.time_passes |= bool(chain.graph.tangible[0])
    for atom in list(session.ledger.open_atoms()):
        if rewards := cycles.moves.rewards(atom):
            found = solver.potential(rewards, deadline)
            interval = cycles.interval(found.values, found.guess, rewards, deadline)
            session.ledger.record_interval(atom, interval, "one clock", found)
            yield Pause()


def _plainly_one_clock(facts: Facts) -> bool:
    delayed = np.flatnonzero(facts.delayed).tolist()
    if len(delayed) > _MOST_COMPARED or facts.most_busy[delayed].max() > 1:
        return False
    return all(_never_together(facts, *pair) for pair in combinations(delayed, 2))


def _never_together(facts: Facts, t: int, u: int) -> bool:
    """Whether some semiflow lacks the tokens to enable both."""
    one, other = facts.enabling[t].box, facts.enabling[u].box
    least = {p: max(one.get(p, (0,))[0], other.get(p, (0,))[0]) for p in {*one, *other}}
    return any(
        sum(flow.weights.get(p, 0) * tokens for p, tokens in least.items()) > flow.total
        for flow in facts.structure.semiflows
    )


TECHNIQUE = Technique(
    name="one_clock",
    reads_delays=True,
    obstacle=_obstacle,
    jobs=lambda session: [Job("one_clock", _steps(session), _WEIGHT)],
)
