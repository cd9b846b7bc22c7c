"""One seeded run of the net, in slices short enough to interrupt."""

import math
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from lpbounds.deadline import Deadline
from lpbounds.errors import LimitError, LpboundsError, NotApplicableError, listing
from lpbounds.net.evaluation import Values, evaluate
from lpbounds.net.faults import bad_count, bad_rate, marking_text
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.measures import Atom, Busy, Mean, MeanTokens, Throughput, reward_of
from lpbounds.solvers.compiled.arrays import UNLIMITED
from lpbounds.solvers.simulation import kernel
from lpbounds.solvers.simulation.clocks import with_room
from lpbounds.solvers.simulation.tables import compile_tables, new_state

# In units of work, of which a plain firing takes about twenty.
_SLICE = 2_000_000
_TIMELESS = 200_000_000
_MAX_CLOCKS = 1_000_000


class OutOfWork(Exception):  # noqa: N818 - a signal to stop, not a fault
    """A replication has used up its share of the work. It never reaches users."""


class Stream(IntEnum):
    """Each use of replications has random numbers of its own."""

    PILOT, MAIN, MARKINGS, RULE = range(4)


class Model:
    """What replications share. `atoms` names the columns of their totals."""

    def __init__(self, net: IndexedNet, wanted: Iterable[Atom], seed: int) -> None:
        rewards = [atom for atom in dict.fromkeys(wanted) if isinstance(atom, Busy | Mean)]
        self.net = net
        self.seed = seed
        self.tables = compile_tables(net, [reward_of(atom, net) for atom in rewards])
        self.atoms: list[Atom] = [
            *map(MeanTokens, range(len(net.places))),
            *rewards,
            *map(Throughput, range(len(net.transitions))),
        ]
        self.columns = {atom: column for column, atom in enumerate(self.atoms)}


class Replication:
    """Its random numbers depend only on the model's seed, its stream and its number."""

    def __init__(self, model: Model, stream: Stream, number: int = 0) -> None:
        self.model = model
        seeds = np.random.SeedSequence(model.seed, spawn_key=(stream, number))
        self.random = np.random.default_rng(seeds)
        self.dead = False
        self._state = new_state(model.net, model.tables)
        self._status = self._state.status[0]
        self._stale = True

    @property
    def now(self) -> float:
        """The model time. In a dead marking it stays at the moment of the deadlock."""
        return float(self._status["now"])

    @property
    def work(self) -> int:
        return int(self._status["work"])

    @property
    def marking(self) -> NDArray[np.int64]:
        return self._state.marking

    @property
    def fired(self) -> NDArray[np.int64]:
        return self._state.activities["fired"]

    def enabled(self) -> NDArray[np.bool_]:
        return np.asarray((self._weights() > 0) | (self._state.activities["running"] > 0))

    def totals(self) -> Values:
        """The integral of each atom from time 0 until now."""
        tallies, status = self._state.tallies, self._status
        stays = (status["now"] - tallies["since"]) + (status["now_low"] - tallies["since_low"])
        latest = np.where(stays > 0, tallies["value"], 0) * stays
        return np.concatenate([tallies["area"] + latest, self.fired])

    def final_values(self) -> Values:
        """The long-run average of each atom, if the present marking lasts for ever."""
        return np.concatenate([self._state.tallies["value"], np.zeros(len(self.fired))])

    def run(
        self,
        deadline: Deadline,
        *,
        until: float = math.inf,
        steps: int = UNLIMITED,
        most_work: float = math.inf,
    ) -> None:
        """Go on to a model time or for a number of timed firings, unless a deadlock comes first."""
        self._status["steps_left"] = steps
        work_at_last_step = self.work
        while not self.dead:
            deadline.check()
            steps_left = self._status["steps_left"]
            if self._advance(until, _SLICE) == kernel.ARRIVED:
                return
            if self._status["steps_left"] != steps_left:
                work_at_last_step = self.work
                if self.work > most_work:
                    raise OutOfWork
            elif self.work - work_at_last_step > _TIMELESS:
                raise self._timeless_trap()

    def _weights(self) -> Values:
        roles = self.model.tables.roles
        return np.asarray(self._state.trees[roles["tree"] + roles["leaf"]])

    def _advance(self, until: float, work: int) -> int:
        outcome: int = kernel.advance(
            self.model.tables, self._state, self.random, until, self.work + work, self._stale
        )
        self.dead = outcome == kernel.DEAD
        self._stale = outcome == kernel.NEEDS_ROOM
        if self._stale:
            self._make_room(int(self._status["transition"]))
        elif outcome > kernel.DEAD:
            raise self._fault(outcome)
        return outcome

    def _make_room(self, t: int) -> None:
        transition = self.model.net.transitions[t]
        busy = int(evaluate(transition.busy_servers(), self.marking.__getitem__))
        if busy > _MAX_CLOCKS:
            raise LimitError(
                f"transition {transition.name!r} has {busy:,} servers at work, and the simulator "
                f"keeps at most {_MAX_CLOCKS:,} clocks for it. Use `lpbounds bound`."
            )
        self._state = with_room(self._state, t, int(min(busy + busy // 2, transition.servers)))

    def _fault(self, outcome: int) -> LpboundsError:
        net, t, p = self.model.net, int(self._status["transition"]), int(self._status["place"])
        if outcome == kernel.BAD_RATE:
            unusable = np.flatnonzero(np.isnan(self._weights()))
            t = int(unusable[self.model.tables.roles["tree"][unusable].argmin()])
            return bad_rate(net, t, self.marking)
        if outcome == kernel.BAD_COUNT:
            return bad_count(net, t, self.marking, p)
        return LimitError(
            f"place {net.places[p]!r} grew past {UNLIMITED:.1e} tokens, so the net seems "
            "unstable. Use `lpbounds check` or `lpbounds bound`."
        )

    def _timeless_trap(self) -> NotApplicableError:
        net, before = self.model.net, self.fired.copy()
        self._advance(self.now, _SLICE)
        names = [net.transitions[t].name for t in np.flatnonzero(self.fired > before)]
        return NotApplicableError(
            f"the immediate transitions {listing(names)} fired millions of times while no time "
            f"passed, reaching {marking_text(net, self.marking)}. This looks like a timeless "
            "trap; give one of them a rate."
        )
