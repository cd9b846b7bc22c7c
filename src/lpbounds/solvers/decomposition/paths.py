"""Technique 2: a piece with one way in and one way out shrinks to two timed transitions.

Between them, one place keeps the *gain* of the piece (tokens out for tokens in), and a path through
an immediate keeps its *resistance* (the largest batch that must gather on the way). We count in
*cycles*, in which each machine does its share of the T-semiflow. A marking is then a number of
cycles of work, and the paper's least weighted marking is the length of a shortest path.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

import networkx as nx

from lpbounds.errors import InputError, listing
from lpbounds.solvers.decomposition.rounds import collapse
from lpbounds.solvers.decomposition.system import (
    Machine,
    StandIn,
    System,
    refusal,
    stand_in_transition,
)

_MAX_SWEEPS = 20_000

Rounding = Callable[[Fraction], int]


class TSystem:
    """The system with every machine collapsed. Making one shows that it is live and bounded."""

    def __init__(self, system: System) -> None:
        self._system = system
        if shared := [b for b in system.buffers if len(system.producers[b]) > 1]:
            raise refusal(
                f"technique 2 needs one producer for {self._names(shared)} (technique 1 does not)"
            )
        self._ends = {b: (system.producers[b][0], system.consumer[b]) for b in system.buffers}
        private = {b for b, (source, target) in self._ends.items() if source is target}
        self._ends = {b: ends for b, ends in self._ends.items() if b not in private}
        self._round = {machine: collapse(machine, private) for machine in system.machines}
        self._marking = Counter({b: system.net.initial[b] for b in self._ends})
        for each in self._round.values():
            self._marking.update(each.settlement)
        self._visits = self._semiflow()
        self._require_live()

    def automatic_cut(self) -> list[int]:
        """Of the pairs of buffers that split the system, the one whose larger piece is least."""
        pairs = []
        for b in self._ends:
            rest = nx.MultiGraph()
            rest.add_edges_from((*ends, c, {}) for c, ends in self._ends.items() if c != b)
            pairs += [
                [b, c] for ends in nx.bridges(rest) for c in rest.get_edge_data(*ends) if b < c
            ]
        if not pairs:
            raise refusal("technique 2 needs two buffers that split the net (technique 1 does not)")
        return min(pairs, key=lambda cut: max(map(self._bulk, self._system.pieces(cut))))

    def stand_ins(self, cut: Sequence[int], rounding: Rounding) -> list[StandIn]:
        if len(cut) != 2:
            raise InputError(f"technique 2 cuts through two buffers, not {self._names(cut)}.")
        found: list[StandIn] = []
        for piece in self._system.pieces(cut):
            way_in, way_out = sorted(cut, key=lambda b: self._ends[b][1] not in piece)
            first_place = len(self._system.net.places) + sum(each.new_places for each in found)
            found.append(self._stand_in(piece, way_in, way_out, first_place, rounding))
        return found

    def _stand_in(
        self, piece: list[Machine], way_in: int, way_out: int, first_place: int, rounding: Rounding
    ) -> StandIn:
        entry, exit_ = self._ends[way_in][1], self._ends[way_out][0]
        tokens = {b: sum(self._round[m].settlement[b] for m in piece) for b in (way_in, way_out)}
        # The stand-in's transitions, by the machine that each stands for, with their arcs.
        inputs = {entry: {way_in: self._round[entry].takes[way_in]}}
        outputs = {exit_: {way_out: self._round[exit_].gives[way_out]}}
        links = [] if entry is exit_ else self._links(piece, entry, exit_)
        for place, (source, target, cycles) in enumerate(links, first_place):
            gain = self._visits[target] / self._visits[source]
            outputs.setdefault(source, {})[place] = gain.numerator
            inputs.setdefault(target, {})[place] = gain.denominator
            tokens[place] = rounding(cycles * self._visits[source] * gain.numerator)
        transitions = [
            stand_in_transition(
                m.name, inputs[m], [(1, outputs[m])], immediate=m not in (entry, exit_)
            )
            for m in dict.fromkeys((entry, exit_, *inputs))
        ]
        # Both are tuned together. The exit alone cannot make up for an entry that is too slow.
        rates = [self._round[m].isolated_rate for m in dict.fromkeys((entry, exit_))]
        return StandIn(piece, transitions, rates, tokens, len(links))

    def _links(
        self, piece: list[Machine], entry: Machine, exit_: Machine
    ) -> list[tuple[Machine, Machine, Fraction]]:
        """The places of the stand-in: their two ends, and the cycles of work that they hold."""
        graph = nx.MultiDiGraph()
        for b, (source, target) in self._ends.items():
            if source in piece and target in piece:
                graph.add_edge(source, target, weight=self._cycles(b))
        ahead = nx.single_source_dijkstra_path_length(graph, entry)
        behind = nx.single_source_dijkstra_path_length(graph.reverse(copy=False), exit_)
        links = [(entry, exit_, ahead[exit_])]
        # The machine that fires least often needs the largest batch.
        between = [m for m in piece if m not in (entry, exit_)]
        batcher = min(between, key=lambda m: (self._visits[m], ahead[m] + behind[m]), default=exit_)
        if self._visits[batcher] < self._visits[exit_]:
            links += [(entry, batcher, ahead[batcher]), (batcher, exit_, behind[batcher])]
        # A way back inside the piece limits the work in it. The paper leaves this place out.
        if nx.has_path(graph, exit_, entry):
            links.append((exit_, entry, nx.dijkstra_path_length(graph, exit_, entry)))
        return links

    def _cycles(self, b: int) -> Fraction:
        source = self._ends[b][0]
        return self._marking[b] / (self._round[source].gives[b] * self._visits[source])

    def _semiflow(self) -> dict[Machine, Fraction]:
        """The least whole numbers of rounds that restore every buffer."""
        visits, queue = {self._system.machines[0]: Fraction(1)}, self._system.machines[:1]
        for source in queue:
            for b, given in self._round[source].gives.items():
                target = self._ends[b][1]
                needed = visits[source] * given / self._round[target].takes[b]
                if target not in visits:
                    queue.append(target)
                if visits.setdefault(target, needed) != needed:
                    raise refusal(f"buffer {self._names([b])} runs dry or grows without limit")
        scale = math.lcm(*(count.denominator for count in visits.values()))
        return {machine: count * scale for machine, count in visits.items()}

    def _require_live(self) -> None:
        """A T-system is live just when it can fire its semiflow. The stand-ins could hide that."""
        marking, due = self._marking.copy(), {m: int(n) for m, n in self._visits.items()}
        for _ in range(_MAX_SWEEPS):
            stuck = True
            for machine, each in self._round.items():
                times = min(due[machine], *(marking[b] // n for b, n in each.takes.items()))
                marking.subtract({b: n * times for b, n in each.takes.items()})
                marking.update({b: n * times for b, n in each.gives.items()})
                due[machine] -= times
                stuck = stuck and not times
            if not any(due.values()):
                return
            if stuck:
                raise refusal("the net is sure to deadlock")
        raise refusal("its batches repeat too rarely for technique 2 to rule out a deadlock")

    def _bulk(self, piece: list[Machine]) -> float:
        """A rough logarithm of the states: each machine multiplies them, and so does its queue."""
        return sum(math.log(2 * machine.timed_steps) for machine in piece)

    def _names(self, buffers: Sequence[int]) -> str:
        return listing(self._system.net.places[b] for b in buffers)
