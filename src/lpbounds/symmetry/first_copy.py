"""The local states of the copy that stands for all."""

from collections.abc import Sequence

from lpbounds.deadline import Deadline
from lpbounds.net.expression import conjuncts, places_read
from lpbounds.net.hazards import Hazards
from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition
from lpbounds.symmetry.copies import CopyCounts, LocalState, Own, UncountableError

_MOST_STATES = 100


class FirstCopy:
    def __init__(self, net: IndexedNet, counts: CopyCounts) -> None:
        self._net, self._counts, seats = net, counts, counts.seats
        self.places = sorted((p for p in seats if not seats[p].copy), key=lambda p: seats[p].slot)
        self.start = tuple(net.initial[p] for p in self.places)

    def explore(self, own: Sequence[IndexedTransition], deadline: Deadline) -> None:
        """Number the states that its transitions can reach if the rest allows anything."""
        states, found = self._counts.states, [self.start]
        states[self.start] = 0
        most = min(_MOST_STATES, len(self._counts.seats))
        for state in found:
            deadline.check()
            for transition in (each for each in own if self.degree(each, state)):
                for after in (self.after(branch, state) for branch in transition.branches):
                    if after not in states:
                        states[after] = len(found)
                        found.append(after)
            if len(found) > most:
                raise UncountableError

    def degree(self, transition: IndexedTransition, state: LocalState) -> float:
        """The servers that the copy's own places can keep busy. It is 0 if they disable it."""
        tokens = dict(zip(self.places, state, strict=True))
        tests = (each for each in conjuncts(transition.guard) if places_read(each) <= tokens.keys())
        limits = [tokens[p] // weight for p, weight in transition.inputs.items() if p in tokens]
        if not all(limits) or any(
            tokens.get(p, 0) >= most for p, most in transition.inhibitors.items()
        ):
            return 0
        if not all(self._counts.rewritten(test, Own(0, state)) for test in tests):
            if transition.hazards:  # A fault may hide behind a test that it makes false.
                self._require_no_local_fault(transition.hazards, state)
            return 0
        return min([transition.servers if transition.inputs else 1, *limits])

    def _require_no_local_fault(self, hazards: Hazards, state: LocalState) -> None:
        for hazard in hazards.each:
            is_local = places_read(hazard.condition) <= set(self.places)
            if not is_local or self._counts.rewritten(hazard.condition, Own(0, state)):
                raise UncountableError

    def after(self, branch: Branch, state: LocalState) -> LocalState:
        after = []
        for p, tokens in zip(self.places, state, strict=True):
            amount = branch.variable_change.get(p, branch.change.get(p, 0))
            if not places_read(amount) <= set(self.places):
                raise UncountableError
            change = self._counts.rewritten(amount, Own(0, state))
            if not isinstance(change, int) or tokens + change < 0:
                raise UncountableError
            after.append(tokens + change)
        return tuple(after)

    def name_of(self, state: LocalState) -> str:
        marked = ((self._net.places[p], n) for p, n in zip(self.places, state, strict=True) if n)
        inside = ", ".join(name if n == 1 else f"{name}={n}" for name, n in marked)
        return f"copies({inside or f'{self._net.places[self.places[0]]}=0'})"
