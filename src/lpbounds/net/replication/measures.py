"""Measures of elements that have copies, as measures of the copies."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

from lpbounds.errors import InputError
from lpbounds.net.expression import Expr, Name, Query, Tokens, call
from lpbounds.net.model import Net, Outcome, by_alias
from lpbounds.net.replication.bindings import Formula
from lpbounds.net.replication.combining import combined
from lpbounds.net.replication.expansion import Expander, IndexVariables, Selection
from lpbounds.net.replication.origin import MEASURE, PARAMETER, PLACE, TRANSITION, Origin
from lpbounds.net.scope import Scope


class MeasureExpander(Expander):
    """Throughputs and tokens add up, and utilizations are averaged."""

    def __init__(self, net: Net, origin: Origin, scope: Scope) -> None:
        super().__init__(origin.sets, origin.declarations, scope)
        self._net, self._origin = net, origin
        folded = origin.folded
        self._aliases = {PLACE: by_alias(folded.places), TRANSITION: by_alias(folded.transitions)}

    def select(self, kind: str, text: str, outer: IndexVariables) -> Selection:
        """A copy may also go by its own name, however odd, or by the one that GreatSPN gives it."""
        if kind not in self._aliases or text in self.declarations[kind]:
            return super().select(kind, text, outer)
        elements = self._net.places if kind == PLACE else self._net.transitions
        copy = text if text in elements and not outer else None
        if copy or ("[" not in text and (copy := self._origin.spelled_out.get((kind, text)))):
            return Selection(lambda at: [(copy, at)], outer, frozenset())
        return super().select(kind, self._aliases[kind].get(text, text), outer)

    def _name(self, text: str, variables: IndexVariables, as_number: bool) -> Formula:
        if not (as_number or self.declares(PARAMETER, text)) and self.declares(MEASURE, text):
            return self._total(MEASURE, text, variables, Name)
        return super()._name(text, variables, as_number)

    def _unknown(self, text: str, variables: IndexVariables) -> Formula:
        if self.declares(PLACE, text):
            return self._tokens(text, variables)
        if self.declares(TRANSITION, text):
            raise InputError(f"write throughput({text}) for its long-run average.")
        return super()._unknown(text, variables)

    def _query(self, query: Query, variables: IndexVariables) -> Formula:
        of_copies: Callable[[Sequence[str]], Expr] = getattr(self, f"_{query.kind}")
        kind = PLACE if query.kind == "residence_time" else TRANSITION
        chosen = self.select(kind, query.element, variables)
        return Formula(lambda at: of_copies([name for name, _ in chosen.at(at)]), chosen.uses)

    def _throughput(self, transitions: Sequence[str], kind: str = "throughput") -> Expr:
        return combined("+", (Query(kind, t) for t in transitions if t in self._net.transitions))

    def _utilization(self, transitions: Sequence[str]) -> Expr:
        total = self._throughput(transitions, "utilization")
        return call("/", total, len(transitions)) if len(transitions) > 1 else total

    def _residence_time(self, places: Sequence[str]) -> Expr:
        """A move from one copy to another ends a stay, and begins a new one."""
        if len(places) == 1:
            return Query("residence_time", places[0])
        if not (inflows := [flow for place in places for flow in self._inflows[place]]):
            raise InputError("no transition puts tokens there.")
        return call("/", combined("+", map(Tokens, places)), combined("+", inflows))

    @cached_property
    def _inflows(self) -> defaultdict[str, list[Expr]]:
        inflows = defaultdict[str, list[Expr]](list)
        for name, transition in self._net.transitions.items():
            random = [outcome for draw in transition.draws() for outcome in draw]
            for outcome in (Outcome(1, transition.outputs), *random):
                for place, weight in outcome.outputs.items():
                    flow = call("*", outcome.probability, weight, Query("throughput", name))
                    inflows[place].append(flow)
        return inflows


def measure_expansion(net: Net) -> Callable[[Expr], Expr]:
    """What turns a user's measure into one that names only the plain elements of this net."""
    if net.origin is None:
        return lambda measure: measure
    expander = MeasureExpander(net, net.origin, Scope(net))
    return lambda measure: expander.plain(measure, {}).at({})
