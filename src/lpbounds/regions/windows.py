"""The search for the single region that gives the best bound: a beam that grows across borders."""

from collections.abc import Callable, Container, Iterator, Sequence

from lpbounds.deadline import Deadline
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import LocalNet, Region
from lpbounds.regions.selection import Selector

MOST_STATES = 1_100_000
# What one thread explores and solves in a second, roughly.
STATES_PER_SECOND = 50_000
_BORDERS_TRIED = 8


def widened(
    selector: Selector,
    beam: Sequence[LocalNet],
    most_states: int,
    deadline: Deadline,
    allowed: Callable[[LocalChain], bool],
    loose: Container[tuple[Region, int]] = (),
) -> Iterator[LocalChain]:
    """The regions one step wider than those of the beam, in the beam's order, each once.

    The borders that are known to be `loose` are crossed first.
    """
    seen: set[Region] = set()
    rank, facts = selector.facts.structure.canonical_rank[1], selector.facts
    for local in beam:
        # A slow border holds the region back most, so what lies beyond it matters most.
        borders = sorted(selector.borders(local), key=lambda t: (facts.rate_high[t], rank[t]))
        borders.sort(key=lambda t: (local.region, t) not in loose)
        for t in borders[:_BORDERS_TRIED]:
            whole, _, partial = selector.across(local, t)
            for region in (whole, partial):
                if region in seen:
                    break
                wider = (
                    None
                    if region.lumped
                    else selector.explorer.chain(region, most_states, deadline)
                )
                if wider:
                    seen.add(region)
                    yield from filter(allowed, [wider])
                    break
