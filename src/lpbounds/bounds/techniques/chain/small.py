"""A small chain, from the search that regions use. It is slow, but needs no compiler."""

from typing import TYPE_CHECKING

import numpy as np

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import Region
from lpbounds.regions.selection import Selector

if TYPE_CHECKING:
    from lpbounds.markov.whole_chain import WholeChain

TOO_MANY = "it has too many markings"
# The invariants' guess at the number of markings may be too high by this factor.
OVERESTIMATE = 1e3
# The bound of a place is seldom too high by this factor.
_DEEP = 30


def all_markings(selector: Selector, most_states: int, deadline: Deadline) -> LocalChain | None:
    """The region of all places, or None if it has more markings, or surely seems to."""
    upper = selector.facts.upper
    is_deep = upper[np.isfinite(upper)].max(initial=0) > _DEEP * most_states
    if is_deep or selector.groups.rough_size > OVERESTIMATE * most_states:
        return None
    return selector.explorer.chain(Region.exact(range(len(upper))), most_states, deadline)


def small_chain(
    selector: Selector, most_states: int, searching: Deadline, solving: Deadline
) -> "WholeChain | None":
    """None if there are more markings, or the time does not suffice."""
    try:
        if (chain := all_markings(selector, most_states, searching)) is None:
            return None
        from lpbounds.markov.whole_chain import WholeChain, is_determined

        return WholeChain(chain, solving) if is_determined(chain) else None
    except OutOfTime:
        return None
