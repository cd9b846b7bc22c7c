"""A large chain, from the exact solver's kernels. It is given up as soon as it looks too large.

A chain that is likely to fit polls the deadline but does not pause, for the step that took over its
thread might be a long one.
"""

import time
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.scheduler import Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.chain.large_proof import LargeChain, has_moderate_rates
from lpbounds.bounds.techniques.chain.small import OVERESTIMATE, TOO_MANY
from lpbounds.errors import LimitError
from lpbounds.net.commuting import order_commuting
from lpbounds.net.indexed import IndexedNet
from lpbounds.regions.selection import Selector
from lpbounds.solvers.compiled.jit import compiling
from lpbounds.solvers.exact.census import guess_states
from lpbounds.solvers.exact.chain import Chain, ChainSearch
from lpbounds.solvers.exact.limits import MAX_STATES, ChainLimits
from lpbounds.solvers.exact.lumping import swaps_of
from lpbounds.solvers.exact.packing import BitLayout
from lpbounds.solvers.exact.solution import solve
from lpbounds.structure.facts import Facts

_GIGABYTES = 3.0
_WIDEST_FIELD = 32
# The walks' guess may be too high by this factor.
_TOO_HIGH = 1.4
# A search whose front is still widening will find this many times as much, or more.
_GROWTH_WHILE_WIDENING = 2
# If the invariants allow vastly more than fits, the search goes only this far past that guess.
_BENEFIT_OF_DOUBT, _ALWAYS_TRIED = 3, 50_000
# Solving takes at least this many times as long as exploring, by kind of marking.
_SOLVING_VANISHING, _SOLVING_TANGIBLE = 0.5, 3.0
# So few markings are explored sooner than counted, and say little about the search's pace.
_FEW = 100_000
# A place counts as filling beyond so many tokens, as seen in a sample of the markings.
_FILLING, _SAMPLE, _SHARE_OF_THE_WAY = 8, 2000, 0.7
# Bounds are often loose, so only a place that is this many times short of its own counts.
_FAR_SHORT = 16


def solve_large(
    session: Session, selector: Selector, use: Callable[[LargeChain], bool], room: float
) -> Steps:
    """As `solve_any`."""
    chain = yield from _explore(session, selector, room)
    if chain is None or not has_moderate_rates(chain):
        return
    # An iteration's error is absolute, so a rare event may need a second, longer one.
    for extra_rounds in (0, 2):
        budget = replace(chain.budget, extra_rounds=extra_rounds)
        with compiling(session.deadline, session.note):
            solved = LargeChain(solve(replace(chain, budget=budget)), selector.facts.symmetry)
        if use(solved):
            return
        yield Pause()


def _explore(
    session: Session, selector: Selector, room: float
) -> Generator[Pause, None, Chain | None]:
    """None if the time will not suffice."""
    net, deadline = order_commuting(_without_dead(selector.facts)), session.deadline
    most = session.options.region_size or int(room * MAX_STATES)
    upper, swaps = selector.facts.upper, swaps_of(selector.facts.symmetry)
    is_doubtful = np.isinf(upper).any() or selector.groups.rough_size > OVERESTIMATE * most
    with compiling(deadline, session.note):
        guess = guess_states(net, (0 if is_doubtful else _FEW, _TOO_HIGH * most), deadline, swaps)
    if is_doubtful:
        if _BENEFIT_OF_DOUBT * guess > max(most, _ALWAYS_TRIED):
            raise LimitError(TOO_MANY)
        most = min(most, max(int(_BENEFIT_OF_DOUBT * guess), _ALWAYS_TRIED))
    if guess > _TOO_HIGH * most:
        raise LimitError(TOO_MANY)
    budget = ChainLimits(most, room * _GIGABYTES, None, deadline=deadline)
    search, spent, widest = ChainSearch(net, budget, _layout(upper), swaps), 0.0, 0
    while not search.is_complete:
        if is_doubtful:
            yield Pause()
        started = time.thread_time()
        with compiling(deadline, session.note) as compilation:
            search.advance()
        spent += 0 if compilation.happened else time.thread_time() - started
        least_growth = _GROWTH_WHILE_WIDENING if search.front > widest else 1
        growth = max(least_growth, guess / _TOO_HIGH / search.found, _way_to_go(search, upper))
        widest = max(widest, search.front)
        if search.found > _FEW:
            if not budget.affords(growth * search.bytes_needed):
                raise LimitError(TOO_MANY)
            if _seconds_to_go(search, growth, spent) >= deadline.remaining:
                return None
    return search.chain()


def _way_to_go(search: ChainSearch, upper: Floats) -> float:
    """A place that is still filling multiplies the chain, by less than it is short of its bound."""
    # A burst of immediates may fill a place that is never so full again.
    sample = slice(0, search.found - search.front, search.found // _SAMPLE + 1)
    keys = search.states.keys[sample][search.states.tangible[sample]]
    halves = np.array_split(search.layout.unpack(keys), 2)
    early, late = (half.max(axis=0, initial=0) for half in halves)
    is_filling = (late > np.maximum(early, _FILLING)) & np.isfinite(upper)
    is_filling &= upper > _FAR_SHORT * late
    return float((upper[is_filling] / late[is_filling]).max(initial=1) ** _SHARE_OF_THE_WAY)


def _seconds_to_go(search: ChainSearch, growth: float, spent: float) -> float:
    """Until the chain is solved, if it is to grow by this factor."""
    share = search.tangible_share
    solving = share * _SOLVING_TANGIBLE + (1 - share) * _SOLVING_VANISHING
    return spent * growth * (1 + solving) - spent


def _layout(upper: Floats) -> BitLayout | None:
    """With room for each place's bound, the search need not pack its markings anew."""
    if not (upper < 2**_WIDEST_FIELD).all():
        return None
    return BitLayout([max(1, int(most).bit_length()) for most in upper])


def _without_dead(facts: Facts) -> IndexedNet:
    """A transition that is never enabled may have any delay."""
    transitions = (
        t if live else replace(t, guard=0, hazards=None)
        for t, live in zip(facts.net.transitions, facts.live, strict=True)
    )
    return replace(facts.net, transitions=tuple(transitions))
