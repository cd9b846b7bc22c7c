"""The search for the growth bound on firing epochs: tilts, caps, and Newton's method for the rest.

All strong components are searched side by side, and each keeps its own best.
"""

from contextlib import suppress

import numpy as np

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.bounds.intervals.offers import LOWER, Goal, Offer
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.growth.epochs_proof import EpochOffsets, WaitGraph
from lpbounds.bounds.techniques.growth.linked_group import linked_groups
from lpbounds.bounds.techniques.growth.plain import without_links
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.net.delay_laws import CappedTimes, capped_times
from lpbounds.net.measures import Linear, Throughput

# Tilts, in units of one over a component's longest mean time. Fixed times want steep ones.
_TILTS = 2.0 ** np.array([-20, -12, -8, -6, *range(-4, 12), *range(12, 24, 2)])
_FINER = 2.0 ** np.array([0.5, -0.5, 0.25, -0.25, 0.125, -0.125])
# A cap makes tilted + aversion * excess least. These are for each time in the component.
_AVERSION, _OTHER_AVERSIONS = 2, (0, 0.5, 1, 8, 64)
_NEWTON_STEPS = 12
# The share of the longest mean time that is added to each wait, so that the proof has room.
_SLACK = 1e-7
# Every wait keeps this much weight, so that Newton's equations have one solution.
_TRICKLE = 1e-9


class _Search:
    def __init__(self, graph: WaitGraph, deadline: Deadline) -> None:
        self._graph, self._deadline = graph, deadline
        timed = np.array(list(graph.delays), dtype=int)
        means = np.array([delay.mean for delay in graph.delays.values()])
        self._scale = np.full(graph.count, means.min(initial=np.inf) if len(means) else 1.0)
        np.maximum.at(self._scale, graph.component[timed], means)
        self._members = np.bincount(graph.component[timed], minlength=graph.count)
        self._anchor = np.unique(graph.component, return_index=True)[1]
        self._least = np.full(graph.count, np.inf)
        self._aversion = np.full(graph.count, float(_AVERSION))
        zeros = np.zeros(graph.size)
        self.best = EpochOffsets(graph, 1 / self._scale, self._scale, zeros, zeros.astype(int))

    def run(self) -> None:
        last = self.best
        for tilt in _TILTS:
            last = self._trial(tilt / self._scale, self._aversion, last)
        for aversion in _OTHER_AVERSIONS:
            self._trial(self.best.tilt, np.full(self._graph.count, aversion), self.best)
        for factor in _FINER:
            self._trial(self.best.tilt * factor, self._aversion, self.best)

    def _trial(self, tilt: Floats, aversion: Floats, start: EpochOffsets) -> EpochOffsets:
        cap, times = self._capped(tilt, aversion)
        found = start._replace(tilt=tilt, cap=cap)
        for _ in range(_NEWTON_STEPS):
            self._deadline.check()
            found, settled = self._newton_step(found, times.tilted)
            if settled:
                break
        cycle = found.cycle_times(times)
        better = cycle < self._least
        self._least = np.where(better, cycle, self._least)
        self._aversion = np.where(better, aversion, self._aversion)
        own = better[self._graph.component]
        fields = zip((better, better, own, own), found[1:], self.best[1:], strict=True)
        self.best = EpochOffsets(self._graph, *(np.where(*each) for each in fields))
        return found

    def _capped(self, tilt: Floats, aversion: Floats) -> tuple[Ints, CappedTimes]:
        graph, chosen = self._graph, {}
        table = np.zeros((graph.size, 3))
        for t, delay in graph.delays.items():
            c = graph.component[t]
            key = delay.kind, *delay.parameters.values(), tilt[c], aversion[c] * self._members[c]
            if key not in chosen:
                self._deadline.check()
                tilted, excess = capped_times(delay, tilt[c])
                k = int(np.argmin(tilted + key[-1] * excess))
                chosen[key] = k, tilted[k], excess[k]
            table[t] = chosen[key]
        return table[:, 0].astype(int), CappedTimes(table[:, 1], table[:, 2])

    def _newton_step(self, at: EpochOffsets, tilted: Floats) -> tuple[EpochOffsets, bool]:
        """Make each offset the soft maximum of its waits. An anchor's unknown is the cycle time."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        graph, size = self._graph, self._graph.size
        row, component = graph.row, graph.component
        tilt, slack = at.tilt[component], _SLACK * self._scale[component]
        ends = graph.served * tilted[row] + at.offset[graph.column]
        ends -= at.cycle[component[row]] * graph.lag
        latest = np.full(size, -np.inf)
        np.maximum.at(latest, row, ends)
        weight = np.exp(tilt[row] * (ends - latest[row]))
        residual = latest + np.log(sums(row, weight, size)) / tilt + slack - at.offset
        if (np.abs(residual) < slack / 2).all():
            return at, True
        weight = (weight + _TRICKLE) / sums(row, weight + _TRICKLE, size)[row]
        every, anchor = np.arange(size), self._anchor[component]
        free = anchor != every
        values = [free * 1.0, -weight * free[graph.column], weight * graph.lag]
        rows, columns = [every, row, row], [every, graph.column, anchor[row]]
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        try:
            step = splu(sparse.csc_array(entries, shape=(size, size))).solve(residual)
        except RuntimeError:
            return at, True
        # A component that deadlocks has no solution, and must not spoil the others.
        step[~(np.abs(step) < 1e30 * self._scale[component])] = 0
        cycle = at.cycle + step[self._anchor]
        return at._replace(cycle=cycle, offset=at.offset + step * free), False


def best_offsets(graph: WaitGraph, deadline: Deadline) -> EpochOffsets:
    search = _Search(graph, deadline)
    with suppress(OutOfTime):
        search.run()
    return search.best


def _opening(session: Session) -> None:
    """The bound takes a moment, and the programs that follow turn it into bounds on tokens."""
    graph = WaitGraph(linked_groups(session.facts))
    session.obstacles["epochs"] = "the places with one producer and one consumer give no bound"
    if not graph.known.any():
        return
    witness = best_offsets(graph, session.deadline.share(0.4))
    for t, throughput in enumerate(witness.throughputs().tolist()):
        if throughput:
            session.obstacles.pop("epochs", None)
            goal = Goal(Linear.of(Throughput(t)), LOWER)
            session.ledger.record(Offer(goal, throughput, "epochs", witness))


TECHNIQUE = Technique(name="epochs", reads_delays=True, obstacle=without_links, opening=_opening)
