"""A fence, and then ever larger cores, each solved if that would pay."""

import math
from collections.abc import Iterator

from lpbounds.arrays import Ints
from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.scheduler import Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.boxes.core_offers import CoreOffers, Prospect
from lpbounds.bounds.techniques.boxes.ground import Ground
from lpbounds.deadline import Allowance
from lpbounds.net.measures import Throughput
from lpbounds.potentials.boxes.prover import SLICE
from lpbounds.potentials.cores.core import Core
from lpbounds.potentials.cores.fence import Fence
from lpbounds.potentials.cores.fence_search import Outline, outlines
from lpbounds.potentials.cores.growth import chain_of, grow, seed
from lpbounds.potentials.cores.outside import Outside
from lpbounds.potentials.graph import MarkingGraph

_FIRST_SIZE, _LEAST_GROWTH, _MOST_GROWTH = 8000, 1.25, 3.0
_MOST_EDGES = 14_000_000
# A core is tried if a run comes back to its markings this often, and is likely to pay if so often.
_LEAST_REVISITS, _MANY_REVISITS = 0.05, 0.25
# The shares of the time left for finding a fence, for listing its breaches, and for the next core.
_FENCE_SHARE, _LISTING_SHARE, _CORE_SHARE = 0.4, 0.25, 0.6
# A fence that is not found in this share of its time is seldom found.
_QUICK = 0.3
# A stronger pull is tried while the breaches are few, as a share of the core, and given up at many.
_STRENGTHS, _FEW_BREACHES, _MANY_BREACHES = (0.03, 0.15, 0.35), 0.1, 0.3
# After so many breaches, a listing ends if at that rate it would find this many times too many.
_ENOUGH_TO_JUDGE, _OVERSHOOT = 100_000, 3
# Time is kept for solving so many measures.
_FEW_MEASURES = 4
# Before the last core, wide measures are solved only if that takes this share of the time left.
_CHEAP = 0.2
# At best, widths fall with this power of the size of the core.
_STEEPEST_GAIN = 3


class Stages:
    def __init__(self, session: Session, ground: Ground) -> None:
        self._session, self._ground = session, ground
        atoms = session.spread_atoms()
        counted = [atom.transition for atom in atoms if isinstance(atom, Throughput)]
        self._graph, self._strengths = MarkingGraph(ground.net, counted), list(_STRENGTHS)
        self._fence: tuple[Fence, Ints] | None = None
        self._outsides: dict[Goal, Outside] = {}
        self._last: tuple[int, float] | None = None  # The size and leak of a core with this fence.
        self._is_promising = ground.survey.revisits > _MANY_REVISITS

    def steps(self) -> Steps:
        for _ in self._work():
            yield Pause(promising=self._is_promising)

    def _work(self) -> Iterator[object]:
        session, ground, graph = self._session, self._ground, self._graph
        if ground.survey.revisits < _LEAST_REVISITS:
            session.obstacles["core"] = "the likely markings are too many"
            return
        outline, allowance = None, self._allowance(_FENCE_SHARE)
        for found in allowance.charged(outlines(ground.net, ground.survey, allowance)):
            outline = found or outline
            self._is_promising &= bool(outline) or allowance.spent < _QUICK * allowance.seconds
            yield None
        if outline:
            yield from self._strengthen(outline)
        if not (outline and self._fence):
            session.obstacles["core"] = "no fence was found around the likely markings"
            return
        if self._fence[0].least_pull > 0 and not session.facts.settled.all():
            session.note("The net is stable: a fence proves that it returns to a finite core.")
        self._is_promising = ground.survey.revisits > _MANY_REVISITS
        home = seed(graph, ground.survey.likely.points, _FIRST_SIZE, session.deadline)
        size, growing = 0, self._allowance(1)
        while graph.opened > size:
            if self._strengths and len(self._fence[1]) < _FEW_BREACHES * graph.opened:
                yield from self._strengthen(outline)
            size, building, solving = graph.opened, self._allowance(1), self._allowance(1)
            with building.running():
                chain = chain_of(Core(graph, *self._fence), home, session.deadline)
            yield None
            with solving.running():
                offers = CoreOffers(session, ground, chain, self._outsides)
            prospects = []
            for prospect in offers.prospects():
                prospects += [prospect] if prospect else []
                yield None
            solves = 1 + min(len(prospects), _FEW_MEASURES)
            seconds = growing.spent + building.spent + solving.spent * solves
            for prospect in self._worth_solving(prospects, solving.spent, seconds):
                if prospect.subject in session.ledger.open_subjects():
                    yield from offers.offer(prospect)
            room, excess = self._room(seconds), min((p.excess for p in prospects), default=math.inf)
            if room < _LEAST_GROWTH or not excess < room ** self._steepest_gain(size, offers.leak):
                return
            self._is_promising = excess < room**2
            # Two stages of equal growth do better than a full one and a small one.
            factor = room if room < 1.5 * _MOST_GROWTH else min(_MOST_GROWTH, math.sqrt(room / 1.5))
            growing = self._allowance(1)
            yield from growing.charged(grow(chain, int(factor * size)))

    def _steepest_gain(self, size: int, leak: float) -> float:
        """The power of the size with which widths may fall from now on."""
        before, self._last = self._last, (size, leak)
        if not (before and before[1] > 0 and leak > 0):
            return _STEEPEST_GAIN
        so_far = math.log(before[1] / leak) / math.log(size / before[0])
        return min(1 + 2 * max(so_far, 0), _STEEPEST_GAIN)

    def _worth_solving(
        self, prospects: list[Prospect], each: float, stage: float
    ) -> list[Prospect]:
        useful = [prospect for prospect in prospects if prospect.excess < 1]
        is_cheap = each * len(useful) < _CHEAP * self._session.deadline.remaining
        if is_cheap or self._room(stage) < _LEAST_GROWTH:
            return useful
        return [p for p in useful if p.width < self._session.options.gap * p.size]

    def _room(self, seconds: float) -> float:
        """How many times larger a core can be, if this one took so long."""
        session, graph = self._session, self._graph
        return min(
            _CORE_SHARE * session.deadline.remaining / (seconds + 1e-9),
            _MOST_EDGES / max(graph.edges, 1),
            (session.options.region_size or math.inf) / graph.opened,
            math.inf if graph.opened < len(graph) else 1,
        )

    def _allowance(self, share: float) -> Allowance:
        deadline = self._session.deadline
        return Allowance(share * deadline.horizon, deadline)

    def _strengthen(self, outline: Outline) -> Iterator[None]:
        """Prove the fence with the next strength, and open its breaches."""
        net, graph, allowance = self._ground.net, self._graph, self._allowance(_LISTING_SHARE)
        fence = outline.fence(self._strengths.pop(0))
        most = (
            max(_MANY_BREACHES * graph.opened, _FIRST_SIZE)
            if self._fence
            else _MOST_EDGES / len(net.moves.timed)
        )
        prover = fence.prover(net)
        for _ in allowance.charged(prover.slices(SLICE)):
            so_far = max(_ENOUGH_TO_JUDGE, _OVERSHOOT * most * prover.state["done"])
            if allowance.remaining <= 0 or len(prover.found) > min(most, so_far):
                break
            yield
        if prover.bound <= 0 and fence.is_well_formed(net):
            self._fence, self._outsides, self._last = (fence, graph.add(prover.found)), {}, None
            graph.open(self._fence[1], self._session.deadline)
        else:
            self._strengths.clear()
