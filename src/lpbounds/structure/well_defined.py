"""Whether every rate and arc weight makes sense in every reachable marking.

All other reasoning takes this for granted. It is proved, or refuted by a marking, or else stated
as an assumption.
"""

from collections.abc import Callable, Collection

from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, listing
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import is_uncertain, places_read
from lpbounds.net.faults import fault_in
from lpbounds.net.hazards import Hazards
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.net.ranges import keeps_sign
from lpbounds.structure.box import Box
from lpbounds.structure.drains import level
from lpbounds.structure.guards import guard_truth
from lpbounds.structure.hazard_proofs import HazardProver
from lpbounds.structure.search import Firings, FrozenMarking, Reached, TokenGame

_BRIEF_SEARCH, _WANDER, _LONG_SEARCH = 20_000, 200_000, 1_000_000
# However short the time, a small net gets its proof or its refusal.
_LEAST_SECONDS = 1.0


def judge_hazards(
    net: IndexedNet, dead: Collection[int], reachable: Box, deadline: Deadline
) -> tuple[str, ...]:
    """What has to be assumed, if anything. Raises InputError for a reachable fault."""
    patient = Deadline(max(deadline.remaining, _LEAST_SECONDS))
    prover = HazardProver(net, reachable, patient)
    suspects = {
        t: each.hazards
        for t, each in enumerate(net.transitions)
        if each.hazards and not prover.rules_out(each.hazards)
    }
    if not suspects:
        return ()
    game, watch, later = TokenGame(net, dead), _Watch(net, suspects), deadline.share(0.3)
    found = (
        game.search(watch.sees_fault, _BRIEF_SEARCH, Deadline(_LEAST_SECONDS))
        or game.wander(watch.sees_fault, _WANDER, later.share(0.3))
        or game.search(watch.sees_fault, _LONG_SEARCH, later)
    )
    if isinstance(found, Reached) and _can_happen(net, found.sequence):
        assert watch.error is not None
        raise watch.error
    unproved = sorted(watch.undecided if found == "none" else suspects)
    names = listing(dict.fromkeys(suspects[t].name for t in unproved))
    sentence = (
        f"well-defined: no reachable marking makes a rate or arc weight of {names} "
        "undefined or negative, or makes a firing move a fraction of a token"
    )
    return (sentence,) if unproved else ()


class _Watch:
    """`undecided` holds those that are fine at the ends of their ranges, but perhaps not inside."""

    def __init__(self, net: IndexedNet, suspects: dict[int, Hazards]) -> None:
        self._net = net
        self._tests = {t: self._test(t, hazards) for t, hazards in suspects.items()}
        self.error: InputError | None = None
        self.undecided: set[int] = set()

    def sees_fault(self, marking: FrozenMarking, firable: Firings) -> bool:
        """A transition that is pre-empted is not looked at, so it can do no harm."""
        transitions = self._net.transitions
        top = level(transitions[firable[0]]) if firable else 0
        for t, is_faulty in self._tests.items():
            if level(transitions[t]) >= top and is_faulty(marking):
                self.error = fault_in(self._net, t, marking)
                return True
        return False

    def _test(self, t: int, hazards: Hazards) -> Callable[[FrozenMarking], bool]:
        fault, known = hazards.fault, dict[FrozenMarking, bool]()
        read, ranged = tuple(places_read(fault)), is_uncertain(fault)

        def decide(marking: FrozenMarking) -> bool:
            if not ranged:
                return bool(evaluate(fault, marking.__getitem__))
            if not guard_truth(fault, lambda p: (marking[p], marking[p]))[1]:
                return False
            self.undecided.add(t)
            return fault_in(self._net, t, marking) is not None

        def is_faulty(marking: FrozenMarking) -> bool:
            if (key := tuple(marking[p] for p in read)) not in known:
                known[key] = decide(marking)
            return known[key]

        return is_faulty


def _can_happen(net: IndexedNet, sequence: Firings) -> bool:
    """The token game knows no time. Two clocks with limits, or a rate of 0, may bar its way."""
    fired = [net.transitions[t] for t in set(sequence)]
    clocks = sum(each.servers for each in net.transitions if _has_limits(each))
    return all(keeps_sign(each.rate) and (clocks == 1 or not _has_limits(each)) for each in fired)


def _has_limits(transition: IndexedTransition) -> bool:
    return transition.delay is not None and transition.delay.kind in ("deterministic", "uniform")
