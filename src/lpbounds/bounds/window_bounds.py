"""Bounds from single regions that are too large for a linear program, and from the whole chain."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lpbounds.bounds.ledger import Goal
from lpbounds.bounds.scheduler import Task
from lpbounds.bounds.session import Session
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import LocalNet, Region
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Atom, Linear, MeanTokens, Throughput, atoms_of, reward_of
from lpbounds.regions.selection import Selector
from lpbounds.regions.windows import widened

MOST_STATES = 1_100_000
# What one thread explores and solves in a second, roughly.
STATES_PER_SECOND = 50_000
# A window costs at least this many states' worth of time, however small it is.
_OVERHEAD = 200


def close_by_chain(
    session: Session, selector: Selector, most_states: int, deadline: Deadline
) -> bool:
    """Close every interval if the net has at most this many markings, and say whether it had."""
    facts = session.facts
    most_states = min(most_states, session.options.region_size or most_states)
    if (
        not facts.markovian
        or not session.allows("chain")
        or selector.groups.rough_size > 1e3 * most_states
    ):
        return False
    try:
        chain = selector.explorer.chain(
            Region.exact(range(len(facts.upper))), most_states, deadline
        )
        if chain is None:
            return False
        from lpbounds.markov.whole_chain import WholeChain, is_determined

        if not is_determined(chain):
            return False
        solved = WholeChain(chain, session.deadline)
    except OutOfTime:
        return False
    session.time_passes = True
    atoms = [*session.ledger.open_atoms(), *atoms_of(session.problem.measures)]
    intervals = {
        atom: solved.interval(atom) or (-math.inf, math.inf) for atom in dict.fromkeys(atoms)
    }
    for atom, interval in intervals.items():
        session.ledger.offer_interval(atom, interval, "chain")
    session.solved = all(
        high - low <= 1e-6 * abs(low) < math.inf for low, high in intervals.values()
    )
    return True


def search_windows(
    session: Session,
    selector: Selector,
    seeds: Sequence[LocalChain],
    leader: Atom,
    sign: int,
    share: float,
) -> Task:
    """Grow the most promising windows for one side of one atom, with `share` of the time."""
    from lpbounds.markov.poisson import is_window

    deadline, ledger, rate = session.deadline, session.ledger, session.facts.rate_high
    level: Iterable[LocalChain] = sorted(
        filter(is_window, seeds),
        key=lambda c: (-np.mean(1 / (rate[c.local.transitions] + 1e-300)), selector.key(c)),
    )
    best, stalls = ledger.structural_floor(leader, sign), 0
    breadth = np.nan_to_num(-ledger.structural_floor(leader, -sign) - best, posinf=0)
    # The programs of a large net need the memory too.
    room = MOST_STATES * min(1, math.sqrt(100 / len(rate)))
    most = min(session.options.region_size or room, room)
    while stalls < 2 and leader in ledger.open_atoms():
        budget = min(deadline.remaining, 600) * STATES_PER_SECOND * share / 15
        ranked = []
        for window in _bounded(session, level, leader, sign, budget):
            ranked.append(window)
            if (
                share == 1
            ):  # Hundreds of searches, each paused with a window, would fill the memory.
                yield None
        if not ranked:
            return
        ranked.sort(key=lambda window: -window.floor)
        top = ranked[0]
        stalls = 0 if top.floor - best > 1e-4 * abs(top.floor) + 1e-9 * breadth else stalls + 1
        best = max(best, top.floor)
        size = int(min(most, 16 * top.size + 1000, deadline.remaining * STATES_PER_SECOND))
        level = widened(
            selector, [window.local for window in ranked[:200]], size, deadline, is_window
        )
        yield not stalls


class _Window(NamedTuple):
    floor: float  # Of the leader.
    local: LocalNet
    size: int


def _bounded(
    session: Session, level: Iterable[LocalChain], leader: Atom, sign: int, budget: float
) -> Iterator[_Window]:
    """Offer the bound of each window, at least two of them, until the budget of states is spent."""
    from lpbounds.markov.poisson import greatest_average

    for count, chain in enumerate(level, 1):
        atom = _member_in(session, chain, leader)
        floor = -greatest_average(
            chain, Linear.of(atom, -sign), session.deadline, session.solved_windows
        )
        session.ledger.offer(Goal(Linear.of(atom), sign), floor, "window")
        yield _Window(floor * _scale(session, atom), chain.local, chain.size)
        budget -= chain.size + _OVERHEAD
        if budget <= 0 and count >= 2:
            return


def seeds_by_leader(session: Session, seeds: Sequence[LocalChain]) -> dict[Atom, list[LocalChain]]:
    """For each open atom, the seeds that can speak of it or of an atom tied to it."""
    ledger = session.ledger
    found: dict[Atom, list[LocalChain]] = {atom: [] for atom in ledger.open_atoms()}
    others = [atom for atom in found if not isinstance(atom, Throughput | MeanTokens)]
    for chain in seeds:
        leaders = {ledger.leader(Throughput(t)) for t in chain.local.transitions}
        markings = (ledger.leader(MeanTokens(p)) for p in chain.region.places)
        leaders.update(atom for atom in markings if isinstance(atom, MeanTokens))
        leaders.update(
            atom
            for atom in others
            if places_read(reward_of(atom, session.facts.net)) <= chain.local.column.keys()
        )
        for leader in leaders:
            if leader in found:
                found[leader].append(chain)
    return found


def _member_in(session: Session, chain: LocalChain, leader: Atom) -> Atom:
    if not isinstance(leader, Throughput):
        return leader
    # Timed ones come first: an immediate at the border could earn its reward without limit.
    members = map(
        Throughput, sorted(chain.local.transitions, key=lambda t: not session.facts.timed[t])
    )
    return next(atom for atom in members if session.ledger.leader(atom) == leader)


def _scale(session: Session, atom: Atom) -> float:
    """Converts a bound on a tied throughput to one on its leader, for ranking only."""
    return (
        1 / float(session.facts.ties[atom.transition][1] or 1)
        if isinstance(atom, Throughput)
        else 1
    )
