"""What the techniques of one call share: the facts, the ledger, the clock and the remarks."""

import copy
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lpbounds.bounds.contradictions import blame_conflict, uncrossed
from lpbounds.bounds.intervals.ledger import Ledger
from lpbounds.bounds.options import Options
from lpbounds.constraints.families import Relaxation, relax
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError, listing
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.measures import Atom, Linear, Mean, atoms_of
from lpbounds.net.problem import Problem
from lpbounds.once import Once
from lpbounds.results import Bounds
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts
from lpbounds.symmetry.group import Symmetry

# Pairs of a place and a transition that get moment variables before their range is limited.
ALL_PAIRS = 6000
_PAIRS_PER_ARC = 2
_IMPLYING = ("cycle_population", "place_bounds", "sample_path", "flow_balance", "second_moment")

_Shared = TypeVar("_Shared")


class Session:
    """`hints` outlive the session, and help with a similar net. No proof may rest on them."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        deadline: Deadline,
        structure: Structure | None = None,
        symmetry: Symmetry | None = None,
    ) -> None:
        self.symmetry = symmetry
        self.problem, self.options, self.deadline = problem, options, deadline
        self.structure = structure or Structure(problem.net, deadline.share(0.9))
        self.facts = self._facts(stable="stable" in options.assume)
        self.ledger = Ledger(self.facts, problem.measures, options.gap)
        self.averages = [atom for atom in atoms_of(problem.measures) if isinstance(atom, Mean)]
        self.assumptions = list(options.assume)
        self.left_out = dict.fromkeys(sorted(options.without), "switched off")
        self.obstacles: dict[str, str] = {}  # Why a technique did not apply.
        self.notes = list(problem.net.notes)
        self.hints: dict[Hashable, Any] = {}
        self.time_passes = False  # Proved, by more than the facts show.
        self.solved = False  # The values are known so closely that nothing more can be gained.
        self._once = Once()

    @property
    def pairs(self) -> int:
        """The budget of moment variables: all on a small net, in proportion to its size beyond."""
        net = self.problem.net
        if (
            self.options.method == "operational"
            and len(net.places) * len(net.transitions) > ALL_PAIRS
        ):
            return 0  # Without the moment equations, a limited range gains next to nothing.
        arcs = sum(len(t.read_places | t.changed_places) for t in net.transitions)
        return max(ALL_PAIRS, _PAIRS_PER_ARC * arcs)

    def restarted(self, deadline: Deadline) -> "Session":
        """A session with the same facts and remarks, but an empty ledger."""
        fresh = copy.copy(self)
        fresh.deadline, fresh.solved, fresh._once = deadline, False, Once()
        fresh.ledger = Ledger(self.facts, self.problem.measures, self.options.gap)
        fresh.assumptions, fresh.notes = list(self.assumptions), list(self.notes)
        fresh.left_out = dict(self.left_out)
        return fresh

    def shared(self, find: Callable[..., _Shared], *arguments: Hashable) -> _Shared:
        """`find(self, *arguments)`, which all techniques and threads get from one call."""
        return self._once((find, self.facts, *arguments), lambda: find(self, *arguments))

    def is_done(self) -> bool:
        return self.solved or not self.ledger.open_subjects()

    def spread(self, form: Linear) -> Linear:
        """A form of the same value that treats all copies alike, as a potential of them should."""
        return self.symmetry.spread(form) if self.symmetry else form

    def spread_atoms(self) -> list[Atom]:
        """All that the open subjects have once they are spread."""
        atoms, symmetry = self.ledger.open_atoms(), self.symmetry
        return list({b: None for a in atoms for b in symmetry.orbit(a)} if symmetry else atoms)

    def allows(self, name: str) -> bool:
        return name not in self.options.without

    def relax(
        self, coverage: Coverage, families: Collection[str], *, lean: bool = True
    ) -> Relaxation:
        # With a family switched off, the rows that a lean program omits may no longer be implied.
        lean = lean and self.options.without.isdisjoint(_IMPLYING)
        relaxation = relax(self.facts, replace(coverage, lean=lean), families, self.deadline)
        self.left_out.update(relaxation.left_out)
        return _through_pyomo(relaxation) if self.options.backend == "pyomo" else relaxation

    @contextmanager
    def solving(self, solver: Solver) -> Iterator[None]:
        """Only an infeasibility that is proved says anything about the net."""
        try:
            yield
        except InfeasibleError as conflict:
            raise blame_conflict(conflict, self.assumed, self.facts) from None
        finally:
            if solver.baffled:
                causes = "rounding, or a false assumption" if self.assumed else "rounding"
                self.note(
                    "One linear program was not used: HiGHS found no solution, and no proof that "
                    f"there is none. The cause may be {causes}."
                )

    def know_stable(self, proof: str) -> None:
        self.facts = self._facts(stable=True)
        self.notes.append(f"The net is stable, as {proof} proves.")
        if self.allows("flow_balance"):
            self.left_out.pop("flow_balance", None)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def check_net(self) -> None:
        """Refuse a net that is seen not to be what every proof takes it for."""
        self.structure.require_well_defined()
        # With other delays, timing may rule out a firing sequence that the arcs allow.
        vouched = "deadlock-free" in self.assumptions and self.facts.markovian
        if vouched and self.structure.deadlock.status == "deadlocks":
            names = [self.problem.net.transitions[t].name for t in self.structure.deadlock.sequence]
            how = f"after firing {listing(names, most=12)}" if names else "in its initial marking"
            raise NotApplicableError(
                f"the assumption 'deadlock-free' is false: the net is dead {how}. "
                "Drop the assumption."
            )

    @property
    def assumed(self) -> tuple[str, ...]:
        facts = self.facts
        proved = (
            self.time_passes
            or facts.immediates_stop
            or np.isfinite(facts.throughput_limit[~facts.timed]).all()
        )
        unproved = self.structure.require_well_defined()
        return (*self.assumptions, *unproved, *["time-passes"] * (not proved))

    def result(self) -> Bounds:
        return uncrossed(
            Bounds(
                net=self.problem.net.name,
                method=self.options.method,
                measures=self.ledger.intervals(),
                assumptions=self.assumed,
                left_out=dict(self.left_out),
                notes=tuple(self.notes),
            )
        )

    def _facts(self, *, stable: bool) -> Facts:
        return Facts(
            self.structure,
            stable=stable,
            deadlock_free="deadlock-free" in self.options.assume,
            tied=self.options.without.isdisjoint(("flow_balance", "routing_ratio", "enabling_law")),
            symmetry=self.symmetry,
        )


def _through_pyomo(relaxation: Relaxation) -> Relaxation:
    from lpbounds.lp.pyomo_model import from_pyomo, to_pyomo

    own, rebuild = relaxation.program, relaxation.rebuild
    program, _ = from_pyomo(to_pyomo(own, relaxation.variables.facts.net.name), own)
    return replace(relaxation, program=program, rebuild=lambda: _through_pyomo(rebuild()))
