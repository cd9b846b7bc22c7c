"""The structural facts of one net, each proved when it is first asked for."""

from collections.abc import Mapping
from dataclasses import fields
from fractions import Fraction
from typing import Any

from lpbounds.deadline import Deadline
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.once import Once
from lpbounds.structure.box import Box
from lpbounds.structure.conflicts import (
    Route,
    VisitRatios,
    find_equal_conflicts,
    find_routing,
    tie_throughputs,
)
from lpbounds.structure.deadlock import DeadlockVerdict, judge_deadlock
from lpbounds.structure.invariants import Invariant, flow_basis
from lpbounds.structure.place_bounds import PlaceBounds, bound_places
from lpbounds.structure.ranks import colour_refinement
from lpbounds.structure.well_defined import judge_hazards

# No step takes more than this share of the time left, nor, even without a deadline, more than
# these seconds plus a little for each element of the net.
_SHARE, _SECONDS, _SECONDS_PER_ELEMENT = 0.4, 5.0, 3e-4
GRACE_SECONDS = 0.03
_RATE_FREE = ("places", "flows", "semiflows", "conflicts", "deadlock", "hazards", "memo")


class Structure:
    """Every fact holds in all reachable markings, vanishing ones too.

    A step that runs out of time gives a weaker answer, never an error. Threads may share it.
    """

    def __init__(self, net: IndexedNet, deadline: Deadline | None = None) -> None:
        self.net = net
        self._deadline = deadline or Deadline()
        # Answers depend on the time left, so two threads must not each find their own.
        self._once = Once()

    def require_well_defined(self) -> tuple[str, ...]:
        """Raise InputError if a reachable marking makes nonsense of a rate or arc weight.

        Returns the assumption to state if that is neither found nor ruled out. All other facts
        rest on it.
        """
        if not any(transition.hazards for transition in self.net.transitions):
            return ()
        return self._once(
            "hazards",
            lambda: judge_hazards(self.net, self.dead, self.reachable_box(), self.step_deadline()),
        )

    @property
    def flows(self) -> tuple[Invariant, ...]:
        """A sparse basis of the P-flows: weights . m == total."""
        return self._once("flows", self._find_flows)

    @property
    def semiflows(self) -> tuple[Invariant, ...]:
        """Minimal P-semiflows, smallest first: all if they are few, else some for each place."""
        return self._once(
            "semiflows",
            lambda: tuple(
                Invariant.at(self.net.initial, v) for v in self.place_bounds.semiflows.vectors
            ),
        )

    @property
    def sub_invariants(self) -> tuple[Invariant, ...]:
        """The inequalities weights . m <= total, beyond the flows, that prove place bounds.

        They hold in reachable markings. From any other, a firing may break one.
        """
        return self.place_bounds.sub_invariants

    @property
    def upper(self) -> tuple[int | float, ...]:
        """A bound on each place, or infinity."""
        return self.place_bounds.upper

    @property
    def lower(self) -> tuple[int, ...]:
        return self.place_bounds.lower

    @property
    def dead(self) -> frozenset[int]:
        """Transitions that never fire. All other facts leave them out."""
        return self.place_bounds.dead

    @property
    def place_bounds(self) -> PlaceBounds:
        return self._once("places", lambda: bound_places(self.net, self.step_deadline()))

    @property
    def equal_conflicts(self) -> tuple[tuple[int, ...], ...]:
        """Classes of two or more transitions that are always enabled together."""
        return self._once("conflicts", lambda: find_equal_conflicts(self.net, self.dead))

    @property
    def routing(self) -> tuple[Route, ...]:
        """Triples (t, u, r): in every marking, the flux of t is r times that of u."""
        return self._once("routing", lambda: find_routing(self.net, self.equal_conflicts))

    @property
    def deadlock(self) -> DeadlockVerdict:
        return self._once(
            "deadlock",
            lambda: judge_deadlock(self.net, self.dead, self.reachable_box, self.step_deadline()),
        )

    @property
    def canonical_rank(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Ranks of places and of transitions, whatever their names and order. Some may tie."""
        return self._once("ranks", lambda: colour_refinement(self.net))

    def throughput_ties(self, balanced: frozenset[int]) -> Mapping[int, tuple[int, Fraction]]:
        """t -> (u, r) with throughput(t) = r throughput(u), if these places are in balance."""
        return self.ties(balanced).ratios

    def ties(self, balanced: frozenset[int]) -> VisitRatios:
        """The same, with the number of throughputs that stay free."""
        return self._once(
            balanced,
            lambda: tie_throughputs(
                self.net, balanced, self.routing, self.dead, self.step_deadline()
            ),
        )

    def carried_to(self, net: IndexedNet, deadline: Deadline) -> "Structure":
        """The structure of another net. If only rates differ, it keeps what no rate can change."""
        other = Structure(net, deadline)
        if _untimed(net) == _untimed(self.net):
            known = self._once.known
            other._once.known = {key: known[key] for key in _RATE_FREE if key in known}
        return other

    @property
    def memo(self) -> dict[Any, Any]:
        """A place for later layers to keep what they find out about the net but not its rates."""
        return self._once("memo", dict)

    def step_deadline(self) -> Deadline:
        """The time for one step. Small nets get their answers even when the deadline is past."""
        if self._deadline.remaining * _SHARE < GRACE_SECONDS:
            return Deadline(GRACE_SECONDS)
        elements = len(self.net.places) + len(self.net.transitions)
        return self._deadline.share(_SHARE, _SECONDS + _SECONDS_PER_ELEMENT * elements)

    def reachable_box(self) -> Box:
        """A fresh box with all the invariants, for the caller to narrow."""
        box = Box(self.lower, self.upper)
        signed = [flow for flow in self.flows if min(flow.weights.values()) < 0]
        box.require_equal([*self.semiflows, *signed])
        box.require(self.sub_invariants)
        return box

    def _find_flows(self) -> tuple[Invariant, ...]:
        basis = flow_basis(self.place_bounds.semiflows, self.step_deadline())
        return tuple(Invariant.at(self.net.initial, vector) for vector in basis)


def _untimed(net: IndexedNet) -> tuple[Any, ...]:
    """All that decides what can fire. The guard holds the rule that a rate of zero disables."""
    kept = [each.name for each in fields(IndexedTransition) if each.name not in ("rate", "delay")]
    return net.initial, [[getattr(t, name) for name in kept] for t in net.transitions]
