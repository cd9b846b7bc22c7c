"""No transition is faster in the net than in a subnet taken alone (Liu, Theorems 1 and 2)."""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from lpbounds.arrays import floats, ints
from lpbounds.constraints.variables import Variables
from lpbounds.deadline import Deadline
from lpbounds.lp.forms import Rows
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear, Throughput
from lpbounds.regions.selection import Selector
from lpbounds.regions.windows import widened
from lpbounds.structure import Invariant
from lpbounds.structure.facts import Facts
from lpbounds.structure.state_machines import state_machine_bounds

_SUBNET_STATES = 256
_BEAM = 4
_STEPS = 3


def state_machine_subnet(v: Variables) -> Iterator[Rows]:
    """throughput <= that of a state machine alone, which is a closed queueing network."""
    f, bounds = v.facts, state_machine_bounds(v.facts.structure)
    subnets = list(dict.fromkeys(tuple(bound.places) for bound in bounds))
    titles = f.invariant_names([Invariant(dict.fromkeys(places, 1), 0) for places in subnets])
    title = dict(zip(subnets, titles, strict=True))
    t = ints(bound.transition for bound in bounds)
    rows = v.throughput[t] <= floats(bound.upper for bound in bounds)
    yield rows.named([title[tuple(bound.places)] for bound in bounds], f.transition_names[t])


def marked_graph_subnet(v: Variables) -> Iterator[Rows]:
    """throughput <= that of a small marked graph alone, certified by Poisson's equation.

    The subnets grow from the cycles with the slowest transitions. They are never the whole net.
    """
    f = v.facts
    selector, never = Selector(f), Deadline()
    cycles = [s.weights for s in f.structure.semiflows if _is_marked_graph(f, s.weights)]
    cycles.sort(key=lambda places: -np.mean(1 / f.rate_high[f.transitions_touching(places)]))
    found = (
        selector.explorer.chain(selector.groups.region(c), _SUBNET_STATES, never) for c in cycles
    )
    beam = list(filter(None, islice(found, _BEAM)))
    bounded: list[tuple[float, LocalChain]] = []

    def allowed(chain: LocalChain) -> bool:
        places = chain.region.places
        return len(places) < len(f.upper) and _is_marked_graph(f, places)

    for _ in range(_STEPS):
        wider = islice(
            widened(selector, [chain.local for chain in beam], _SUBNET_STATES, never, allowed),
            2 * _BEAM,
        )
        level = sorted(((_speed(chain), chain) for chain in wider), key=lambda pair: pair[0])
        beam = [chain for _, chain in level[:_BEAM]]
        bounded += level[:1]
    t = ints(chain.local.transitions[0] for _, chain in bounded)
    titles = f.invariant_names(
        [Invariant(dict.fromkeys(c.region.places, 1), 0) for _, c in bounded]
    )
    upper = floats(speed for speed, _ in bounded)
    yield (v.throughput[t] <= upper).where(np.isfinite(upper)).named(titles, f.transition_names[t])


def _speed(chain: LocalChain) -> float:
    from lpbounds.markov.poisson import best_potential

    return best_potential(
        chain, Linear.of(Throughput(chain.local.transitions[0])), Deadline()
    ).bound


def _is_marked_graph(f: Facts, places: Collection[int]) -> bool:
    """Each place has one producer and one consumer, which are exponential."""
    touching = f.transitions_touching(places)
    rates = f.rate_high[touching]
    sound = f.exponential[touching].all() and np.isfinite(rates).all() and (rates > 0).all()
    return bool(sound) and all(p in f.links for p in places)
