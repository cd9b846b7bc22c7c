"""Windows: single regions that are too large for a linear program, each bounded by a potential."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.seeds import seeds_of, selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.markov.drift import Drift, is_window
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import LocalNet, Region
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Atom, Linear, MeanTokens, Throughput, reward_of
from lpbounds.regions.atlas import chains_of
from lpbounds.regions.windows import MOST_STATES, STATES_PER_SECOND, widened
from lpbounds.structure.facts import Facts

# A window costs at least this many states' worth of time, however small it is.
_OVERHEAD = 200
_MOST_SEARCHES = 600
_BEAM = 200
# A search shares its time among about this many levels, each up to this factor larger.
_LEVELS, _GROWTH = 15, 16
# While other measures are open, one window takes at most this share of the time left.
_STEP_SHARE = 0.5
# A border is loose if it has this share of the leeway of the one that has most.
_LOOSE = 0.4
# A search ends after this many levels that gain next to nothing.
_MOST_STALLS = 2
# A window of this many states takes about as long as loading numba does.
_WORTH_COMPILING = 30_000
# If another thread keeps the compiler for longer than this, the window does without.
_COMPILING_SECONDS = 1.0


class Potential(NamedTuple):
    """A value for each local state of a region."""

    facts: Facts
    region: Region
    values: Floats

    def proves(self, goal: Goal) -> float:
        assert isinstance(goal.subject, Linear)
        (chain,) = chains_of(self.facts, [self.region])
        drift = Drift(chain, goal.subject.scaled(-goal.sign))
        return -goal.sign * drift.greatest_average(self.values)


class _Search(NamedTuple):
    """For one side of one atom, with a `share` of the time.

    Hundreds of searches, each paused with a window, would fill the memory, so only a search that
    has few rivals is `interleaved`: it pauses after each window.
    """

    leader: Atom
    sign: int
    share: float
    interleaved: bool


class _Window(NamedTuple):
    least: float  # Of sign * leader.
    local: LocalNet
    size: int
    leeway: Floats


def _jobs(session: Session) -> Iterator[Job]:
    seeds = seeds_of(session)
    found = _seeds_by_leader(session, seeds)
    if not any(map(is_window, seeds)):
        session.obstacles["windows"] = "no region has only exponential times and known targets"
    if len(found) > _MOST_SEARCHES:
        found = {atom: near for atom, near in found.items() if not isinstance(atom, MeanTokens)}
    # A throughput that runs through much of the net decides many measures, so it gets more time.
    # The other windows then do little, as the outside can hold up all that is in them.
    widespread = {
        atom
        for atom, near in found.items()
        if isinstance(atom, Throughput) and len(near) > len(seeds) / 2
    }
    for leader, near in found.items():
        for sign in (UPPER, LOWER):
            if leader in widespread and sign == UPPER:
                search = _Search(leader, sign, 1, interleaved=True)
                yield Job("bottleneck windows", _grow(session, near, search), weight=2)
            else:
                share = 0.02 if leader in widespread else 1 / len(found)
                search = _Search(leader, sign, share, interleaved=len(found) == 1)
                yield Job("windows", _grow(session, near, search), 0.3 if widespread else 4)


def _grow(session: Session, seeds: Sequence[LocalChain], search: _Search) -> Steps:
    """A beam search: widen the most promising windows, level by level."""
    deadline, ledger, rate = session.deadline, session.ledger, session.facts.rate_high
    selector = selector_of(session)
    level: Iterable[LocalChain] = sorted(
        filter(is_window, seeds), key=lambda chain: _seed_rank(session, chain, search)
    )
    low, high = ledger.structural_interval(search.leader)
    best, stalls = low if search.sign == LOWER else -high, 0
    breadth = np.nan_to_num(high - low, posinf=0)
    # The programs of a large net need the memory too.
    room = MOST_STATES * min(1, math.sqrt(100 / len(rate)))
    most = min(session.options.region_size or room, room)
    while stalls < _MOST_STALLS and search.leader in ledger.open_atoms():
        budget = deadline.horizon * STATES_PER_SECOND * search.share / _LEVELS
        ranked = []
        for window in _bounded(session, level, search, budget):
            ranked.append(window)
            if search.interleaved:
                yield Pause()
        if not ranked:
            return
        ranked.sort(key=lambda window: -window.least)
        top = ranked[0]
        stalls = 0 if top.least - best > 1e-4 * abs(top.least) + 1e-9 * breadth else stalls + 1
        best = max(best, top.least)
        step = max(_GROWTH * top.size + 1000, 2 * budget)
        seconds = deadline.remaining * (1 if len(ledger.open_atoms()) == 1 else _STEP_SHARE)
        size = int(min(most, step, seconds * STATES_PER_SECOND))
        beam = [window.local for window in ranked[:_BEAM]]
        level = widened(selector, beam, size, deadline, is_window, _loose_borders(ranked[:_BEAM]))
        yield Pause(next_seconds=top.size / STATES_PER_SECOND)


def _seed_rank(session: Session, chain: LocalChain, search: _Search) -> tuple[Any, ...]:
    """Slow seeds come first, but a throughput at the border has the lower bound 0."""
    selector, atom = selector_of(session), _member_in(session, chain, search.leader)
    at_border = isinstance(atom, Throughput) and atom.transition in selector.borders(chain.local)
    slowness = np.mean(1 / (session.facts.rate_high[chain.local.transitions] + 1e-300))
    return at_border and search.sign == LOWER, -slowness, selector.key(chain)


def _loose_borders(windows: Sequence[_Window]) -> set[tuple[Region, int]]:
    return {
        (window.local.region, window.local.transitions[k])
        for window in windows
        for k in np.flatnonzero(window.leeway > _LOOSE * window.leeway.max())
    }


def _bounded(
    session: Session, level: Iterable[LocalChain], search: _Search, budget: float
) -> Iterator[_Window]:
    """Offer the bound of each window, at least two of them, until the budget of states is spent."""
    for count, chain in enumerate(level, 1):
        session.deadline.check()
        if chain.size > 2 * STATES_PER_SECOND * session.deadline.remaining:
            return
        atom, sign = _member_in(session, chain, search.leader), search.sign
        greatest, values, leeway = _potential(session, chain, Linear.of(atom, -sign))
        witness = Potential(chain.local.facts, chain.region, values)
        session.ledger.record(
            Offer(Goal(Linear.of(atom), sign), -sign * greatest, "window", witness)
        )
        yield _Window(-greatest * _scale(session, atom), chain.local, chain.size, leeway)
        budget -= chain.size + _OVERHEAD
        if budget <= 0 and count >= 2:
            return


def _potential(session: Session, chain: LocalChain, form: Linear) -> tuple[float, Floats, Floats]:
    from lpbounds.markov.poisson import best_potential

    sweeps = None
    if chain.size >= _WORTH_COMPILING:
        from lpbounds.solvers.compiled.triangles import substitution_within

        sweeps = substitution_within(session.deadline.share(0.5, _COMPILING_SECONDS), session.note)
    return best_potential(chain, form, session.deadline, session.shared(_solved_windows), sweeps)


def _solved_windows(_: Session) -> dict[Any, Any]:
    return {}


def _seeds_by_leader(session: Session, seeds: Sequence[LocalChain]) -> dict[Atom, list[LocalChain]]:
    """For each open atom, the seeds that can speak of it or of an atom tied to it."""
    ledger = session.ledger
    found: dict[Atom, list[LocalChain]] = {atom: [] for atom in ledger.open_atoms()}
    others = [atom for atom in found if not isinstance(atom, Throughput | MeanTokens)]
    for chain in (seed for seed in seeds if seed.local.transitions):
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


TECHNIQUE = Technique(name="windows", jobs=_jobs)
