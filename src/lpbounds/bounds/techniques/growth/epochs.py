"""The search for the growth bound on firing epochs.

For a tilt and a cycle time, the sums over paths solve a linear system, and give the offsets if they
are finite. Each tilt lowers the cycle time as far as it can. All strong components are searched
side by side, and each keeps its own best.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask
from lpbounds.bounds.intervals.offers import LOWER, Goal, Offer
from lpbounds.bounds.scheduler import Job
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.growth.epochs_proof import EpochOffsets, WaitGraph
from lpbounds.bounds.techniques.growth.linked_group import linked_groups
from lpbounds.bounds.techniques.growth.plain import LINKS_GIVE_NOTHING, without_links
from lpbounds.bounds.tightening import both_sides
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.net.delay_laws import CappedTimes, capped_times
from lpbounds.net.measures import Linear, Throughput

# Tilts, in units of one over a component's longest mean time. Fixed times want steep ones, and a
# transition that waits only for itself wants a flat one.
_TILTS = 2.0 ** np.array([*range(-2, 21), -3, -5, -8, -20])
_FINER = 2.0 ** np.array([0.5, -0.5, 0.25, -0.25, 0.125, -0.125])
# A cap makes tilted + aversion * excess least. These are for each time in the component.
_AVERSION, _OTHER_AVERSIONS = 2, (0, 0.5, 1, 8, 64)
_MOST_STEPS = 30
# A cycle time is settled to this share of itself, or of one over the tilt if that is less.
_PRECISION, _STEEP_PRECISION = 1e-3, 0.05
# The share of the longest mean time that is added to each wait, so that the proof has room.
_SLACK = 1e-8
_STEEPEST = 600


class _Search:
    def __init__(self, graph: WaitGraph, deadline: Deadline) -> None:
        self._graph, self._deadline = graph, deadline
        timed = np.array(list(graph.delays), dtype=int)
        means = np.array([delay.mean for delay in graph.delays.values()])
        self._scale = np.full(graph.count, means.min(initial=np.inf) if len(means) else 1.0)
        np.maximum.at(self._scale, graph.component[timed], means)
        self._members = np.bincount(graph.component[timed], minlength=graph.count)
        self._wanted = np.bincount(graph.component, ~graph.known) == 0
        self._centre = _centring(graph)
        self.least = np.full(graph.count, np.inf)
        self._aversion = np.full(graph.count, float(_AVERSION))
        offset, cap = self._centre * self._scale[graph.component], np.zeros(graph.size, dtype=int)
        self.best = EpochOffsets(graph, 1 / self._scale, self._scale, offset, cap)

    def run(self) -> None:
        for tilt in _TILTS:
            self._descend(tilt / self._scale, self._aversion)
        for aversion in _OTHER_AVERSIONS:
            self._descend(self.best.tilt, np.full(self._graph.count, aversion))
        for factor in _FINER:
            self._descend(self.best.tilt * factor, self._aversion)

    def _descend(self, tilt: Floats, aversion: Floats) -> None:
        """Steps that succeed grow, and those that fail shrink. Without a bound, go up instead."""
        graph, (cap, times) = self._graph, self._capped(tilt, aversion)
        cut = np.bincount(graph.component, graph.visits * times.excess)
        step, rising = self._precision(tilt), self._scale
        for _ in range(_MOST_STEPS):
            room, lacking = self.least - cut, np.isinf(self.least)
            active = self._wanted & (step >= self._precision(tilt)) & (room > _SLACK * self._scale)
            if not active.any():
                break
            cycle = np.where(lacking | ~active, rising, np.maximum(room - step, room / 64))
            found = self._solved(self.best._replace(tilt=tilt, cap=cap), cycle, times.tilted)
            better = self._keep(found, found.cycle_times(times), aversion)
            step, rising = step * np.where(better, 4, np.where(lacking, 1, 1 / 3)), 2 * rising
        self._wanted &= np.isfinite(self.least)

    def _precision(self, tilt: Floats) -> Floats:
        return np.minimum(_PRECISION * np.minimum(self.least, self._scale), _STEEP_PRECISION / tilt)

    def _keep(self, found: EpochOffsets, cycle: Floats, aversion: Floats) -> Mask:
        better = cycle < self.least
        self.least = np.where(better, cycle, self.least)
        self._aversion = np.where(better, aversion, self._aversion)
        own = better[self._graph.component]
        fields = zip((better, better, own, own), found[1:], self.best[1:], strict=True)
        self.best = EpochOffsets(self._graph, *(np.where(*each) for each in fields))
        return better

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

    def _solved(self, near: EpochOffsets, cycle: Floats, tilted: Floats) -> EpochOffsets:
        """The sums over paths are taken relative to offsets that are near, to stay in range."""
        from scipy import sparse

        from lpbounds.markov.linear_systems import factorised

        self._deadline.check()
        graph, size = self._graph, self._graph.size
        row, column, at = graph.row, graph.column, graph.component[graph.row]
        offset = near.offset + (cycle - near.cycle)[graph.component] * self._centre
        late = np.where(graph.served, tilted[row], 0) + offset[column] - offset[row]
        late += _SLACK * self._scale[at] - cycle[at] * graph.lag
        entries = np.append(np.ones(size), -np.exp(np.minimum(near.tilt[at] * late, _STEEPEST)))
        where = np.append(np.arange(size), row), np.append(np.arange(size), column)
        solve = factorised(sparse.csc_array((entries, where)))
        paths = solve(np.ones(size)) if solve else np.ones(size)
        paths[~((paths > 0) & (paths < np.inf))] = 1
        return near._replace(
            cycle=cycle, offset=offset + np.log(paths) / near.tilt[graph.component]
        )


def _centring(graph: WaitGraph) -> Floats:
    """Offsets, for a cycle time of 1, that share the lag of each cycle evenly among its waits."""
    from scipy import sparse

    from lpbounds.markov.linear_systems import factorised

    waits = np.tile(np.arange(len(graph.row)), 2)
    signs, ends = np.repeat([1.0, -1.0], len(graph.row)), np.append(graph.column, graph.row)
    difference = sparse.csr_array((signs, (waits, ends)))
    ground = np.bincount(np.unique(graph.component, return_index=True)[1], minlength=graph.size)
    solve = factorised(difference.T @ difference + sparse.diags_array(ground * 1.0))
    return solve(difference.T @ graph.lag) if solve else np.zeros(graph.size)


def best_offsets(graph: WaitGraph, deadline: Deadline) -> tuple[EpochOffsets, Floats]:
    """The witness, and the throughputs that it proves."""
    search = _Search(graph, deadline)
    with suppress(OutOfTime):
        search.run()
    return search.best, graph.throughputs(search.least)


def _opening(session: Session) -> None:
    graph = WaitGraph(linked_groups(session.facts))
    session.obstacles["epochs"] = LINKS_GIVE_NOTHING
    if not graph.known.any():
        return
    witness, throughputs = best_offsets(graph, session.deadline.share(0.4))
    for t, throughput in enumerate(throughputs.tolist()):
        if throughput:
            session.obstacles.pop("epochs", None)
            goal = Goal(Linear.of(Throughput(t)), LOWER)
            session.ledger.record(Offer(goal, throughput, "epochs", witness))


def _jobs(session: Session) -> Iterator[Job]:
    """The operational laws turn bounds on throughputs into bounds on tokens, at little cost."""
    if "epochs" not in session.obstacles:
        coverage = Coverage(averages=session.averages, known=session.ledger.proved())
        relaxation = session.relax(coverage, session.options.families("operational"))
        yield from both_sides(session, relaxation, "operational", session.deadline.share(0.3))


TECHNIQUE = Technique(
    name="epochs", reads_delays=True, obstacle=without_links, opening=_opening, jobs=_jobs
)
