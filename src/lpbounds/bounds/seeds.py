"""The regions that windows, growth bounds and region programs all start from."""

from lpbounds.bounds.session import Session
from lpbounds.errors import LimitError, listing
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import Region
from lpbounds.regions.selection import Selector

SEED_STATES = 1400
_NAMED_REGION_STATES = 20_000


def selector_of(session: Session, *, coarse: bool = False) -> Selector:
    return session.shared(_selector, coarse)


def seeds_of(session: Session, *, coarse: bool = False) -> list[LocalChain]:
    """The seeds, the regions that the user named, and those that the measures need."""
    return session.shared(_first_regions, coarse)


def only_named_regions(session: Session) -> bool:
    options = session.options
    return options.method == "regions" and bool(options.regions) and options.region_size is None


def _selector(session: Session, coarse: bool) -> Selector:
    return Selector(session.facts, coarse=coarse)


def _first_regions(session: Session, coarse: bool) -> list[LocalChain]:
    selector, options, deadline = (
        selector_of(session, coarse=coarse),
        session.options,
        session.deadline,
    )
    size = min(SEED_STATES, options.region_size or SEED_STATES)
    chains = []
    for places in options.regions:
        chain = selector.explorer.chain(Region.exact(places), _NAMED_REGION_STATES, deadline)
        if not (chain := chain or selector.around(places, _NAMED_REGION_STATES, deadline)):
            raise LimitError(
                f"the region {listing(session.facts.place_names[sorted(places)])} has more than "
                f"{_NAMED_REGION_STATES:,} local states. Name fewer places."
            )
        chains.append(chain)
    if not only_named_regions(session):
        chains += selector.seeds(size, deadline)
        for atom in session.averages:
            chains += filter(
                None, [selector.for_reward(atom.reward, options.region_size or 4 * size, deadline)]
            )
    return selector.maximal(chains)
