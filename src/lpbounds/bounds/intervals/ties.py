"""Long-run averages that are exact functions of others, so that one solve serves several."""

from fractions import Fraction
from functools import cached_property

from lpbounds.constraints.variables import reward_span
from lpbounds.net.expression import Number
from lpbounds.net.measures import Atom, Busy, Linear, Mean, MeanTokens, Throughput
from lpbounds.structure.facts import Facts

_MOST_TERMS = 4


class Ties:
    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._earliest: dict[Atom, Atom] = {}

    def rewrite(self, atom: Atom) -> Linear | None:
        """The atom in terms of simpler ones, or None if it leads its own class."""
        return self._by_structure(atom) or self._by_symmetry(atom)

    def is_image(self, atom: Atom) -> bool:
        """Whether it takes a symmetry to reach its leader."""
        if form := self._by_structure(atom):
            return any(map(self.is_image, form.terms))
        return self._by_symmetry(atom) is not None

    def _by_structure(self, atom: Atom) -> Linear | None:
        facts = self._facts
        match atom:
            case Throughput(t):
                leader, ratio = facts.ties[t]
                if leader != t or not ratio:
                    return Linear.of(Throughput(leader)).scaled(ratio)
            case Busy(t) if facts.tied and facts.exponential[t]:
                if isinstance(rate := facts.net.transitions[t].rate, Number):
                    return Linear.of(Throughput(t), 1 / Fraction(rate))
            case MeanTokens(p):
                leader, slope, offset = facts.twins[p]
                if leader != p or not slope:
                    return Linear(
                        {MeanTokens(leader): Fraction(slope)} if slope else {}, Fraction(offset)
                    )
                return self._by_throughputs.get(p)
        return None

    def _by_symmetry(self, atom: Atom) -> Linear | None:
        """A member of its orbit whose leader comes earlier, so that rewriting ends."""
        if not (symmetry := self._facts.symmetry):
            return None
        if atom not in self._earliest:
            orbit = symmetry.orbit(atom)
            self._earliest |= dict.fromkeys(orbit, min(orbit, key=self._rank))
        earliest = self._earliest[atom]
        is_earlier = self._rank(earliest) < self._rank(atom) or isinstance(atom, Busy | Mean)
        return Linear.of(earliest) if is_earlier and earliest != atom else None

    def _rank(self, atom: Atom) -> int:
        if isinstance(atom, Throughput):
            return self._facts.ties[atom.transition][0]
        return self._facts.twins[atom.place][0] if isinstance(atom, MeanTokens) else 0

    def span(self, atom: Atom) -> tuple[float, float]:
        """The interval that the structure alone gives."""
        facts = self._facts
        match atom:
            case Throughput(t):
                return 0.0, facts.throughput_limit[t]
            case MeanTokens(p):
                return facts.lower[p], facts.upper[p]
            case Busy(t):
                return 0.0, facts.most_busy[t]
        return reward_span(facts, atom)

    @cached_property
    def _by_throughputs(self) -> dict[int, Linear]:
        """Leading places that a delay station empties, or that a P-flow ties to such places."""
        facts = self._facts
        known: dict[int, Linear] = {}

        def learn(p: int, form: Linear) -> None:
            leader, slope, offset = facts.twins[p]
            if slope:
                shifted = Linear(form.terms, form.constant - offset)
                known.setdefault(leader, shifted.scaled(1 / Fraction(slope)))

        def tokens(p: int) -> Linear:
            leader, slope, offset = facts.twins[p]
            form = known[leader].scaled(slope) if slope else Linear()
            return Linear(form.terms, form.constant + offset)

        for t, p in facts.delay_stations.items() if facts.tied else ():
            learn(p, Linear.of(Busy(t)))
        for flow in facts.structure.semiflows if known else ():
            unknown = [
                p for p in flow.weights if facts.twins[p][1] and facts.twins[p][0] not in known
            ]
            if len(unknown) == 1 and len(flow.weights) <= _MOST_TERMS + 1:
                others = [tokens(p).scaled(-w) for p, w in flow.weights.items() if p != unknown[0]]
                rest = Linear.total([*others, Linear({}, Fraction(flow.total))])
                learn(unknown[0], rest.scaled(Fraction(1, flow.weights[unknown[0]])))
        return known
