"""Which search finds a net's chain: the slow one that starts at once, or the compiled one."""

import sys
from collections.abc import Callable
from typing import Protocol

from lpbounds.bounds.scheduler import Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.chain.small import TOO_MANY, small_chain
from lpbounds.errors import LimitError
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.measures import Atom
from lpbounds.regions.selection import Selector

_TINY = 3000
_TINY_SHARE = 0.1
# Loading numba takes about as long as the slow search does for this many markings.
_LOADING_SECONDS, _MODEST = 0.5, 20_000


class SolvedChain(Protocol):
    def interval(self, atom: Atom) -> tuple[float, float]: ...


def solve_tiny(session: Session, selector: Selector) -> SolvedChain | None:
    if _has_source(selector.facts.net):
        return None
    most = min(_TINY, session.options.region_size or _TINY)
    return small_chain(selector, most, session.deadline.share(_TINY_SHARE), session.deadline)


def solve_any(
    session: Session, selector: Selector, use: Callable[[SolvedChain], bool], room: float = 1
) -> Steps:
    """Hand the chain of the selector's net to `use`, which says whether it was narrow enough.

    `room` is the share of the usual limits on states and memory that it may take. A chain that
    is beyond them raises LimitError.
    """
    deadline, most = session.deadline, min(_MODEST, session.options.region_size or _MODEST)
    if _has_source(selector.facts.net):
        raise LimitError(TOO_MANY)
    if "numba" not in sys.modules:
        is_short = deadline.remaining < 2 * _LOADING_SECONDS
        if is_short or selector.groups.rough_size <= most:
            chain = small_chain(selector, most, deadline.share(0.5, _LOADING_SECONDS), deadline)
            if chain and use(chain):
                return
        if is_short:
            return
    from lpbounds.bounds.techniques.chain.large import solve_large

    yield from solve_large(session, selector, use, room)


def _has_source(net: IndexedNet) -> bool:
    """Whether tokens come in whatever the marking, so that the chain is infinite."""
    sources = (t for t in net.transitions if not (t.read_places or t.never_fires))
    return any(t.mean_change for t in sources)
