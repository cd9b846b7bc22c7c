"""The region program of a whole net or of a piece, and what is too large for one."""

from collections.abc import Sequence

from lpbounds.bounds.session import Session
from lpbounds.constraints.families import Relaxation, own_families
from lpbounds.constraints.variables import Coverage
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Atom, Linear, MeanTokens, Throughput
from lpbounds.regions.atlas import Atlas
from lpbounds.regions.selection import effort

# Keeps one program within about a gigabyte.
MOST_EFFORT = 8e5
_MANY_REGIONS = 44
_HEAVY = 60_000
# On a net this small, Liu's rows cost little beside the regions.
_FEW_PAIRS = 300


def is_long(chains: Sequence[LocalChain]) -> bool:
    """Whether a solve of the whole net for each measure is out of reach, however long one waits."""
    return len(chains) > _MANY_REGIONS


def is_large(chains: Sequence[LocalChain]) -> bool:
    """Whether it is long, or so heavy that pieces give an answer much sooner."""
    return is_long(chains) or (len(chains) > _MANY_REGIONS / 3 and effort(chains) > _HEAVY)


def needs_moments(session: Session, chains: Sequence[LocalChain]) -> bool:
    facts = session.facts
    few = len(facts.upper) * len(facts.live) <= _FEW_PAIRS
    return few or any(chain.region.lumped for chain in chains)


def _region_families(session: Session) -> list[str]:
    return [name for name in ("known_bounds", *own_families("regions")) if session.allows(name)]


def whole_program(session: Session, chains: Sequence[LocalChain], *, moments: bool) -> Relaxation:
    coverage = Coverage(
        session.pairs if moments else 0,
        Atlas(session.facts, chains),
        session.averages,
        session.ledger.proved(),
    )
    shared = session.options.moment_families if moments else session.options.families("operational")
    if is_large(chains) and not moments:
        # The regions imply most of these, and so many repeats stall the interior-point method.
        shared = []
    return session.relax(coverage, {*shared, *_region_families(session)})


def piece_program(session: Session, chains: Sequence[LocalChain]) -> Relaxation:
    """The region rows alone, and what is known of the piece's own throughputs and markings."""
    atoms: list[Atom] = [Throughput(t) for chain in chains for t in chain.local.transitions]
    atoms += [MeanTokens(p) for chain in chains for p in chain.region.places]
    known = {atom: session.ledger.interval(Linear.of(atom)) for atom in dict.fromkeys(atoms)}
    coverage = Coverage(0, Atlas(session.facts, chains), session.averages, known)
    return session.relax(coverage, _region_families(session))
