"""What the refinements of one call share: the facts, the ledger, the clock and the remarks."""

import copy
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lpbounds.bounds.ledger import Ledger
from lpbounds.bounds.options import Options
from lpbounds.constraints.families import Relaxation, relax
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError, listing
from lpbounds.net.measures import Mean, atoms_of
from lpbounds.net.problem import Problem
from lpbounds.results import Bounds
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts

if TYPE_CHECKING:
    from lpbounds.lp.solver import InfeasibleError

# Pairs of a place and a transition that get moment variables before their range is limited.
ALL_PAIRS = 6000
_PAIRS_PER_ARC = 2
_IMPLYING = ("cycle_population", "place_bounds", "sample_path", "flow_balance", "second_moment")


class Session:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        deadline: Deadline,
        gap: float = 0,
        structure: Structure | None = None,
    ) -> None:
        self.problem, self.options, self.deadline, self.gap = problem, options, deadline, gap
        self.structure = structure or Structure(problem.net, deadline.share(0.9))
        self.facts = self._facts(stable="stable" in options.assume)
        self.ledger = Ledger(self.facts, problem.measures, gap)
        self.averages = [atom for atom in atoms_of(problem.measures) if isinstance(atom, Mean)]
        self.assumptions = list(options.assume)
        self.left_out = dict.fromkeys(sorted(options.without), "switched off")
        self.notes = list(problem.net.notes)
        self.solved_windows: dict[Any, float] = {}
        self.interrupted = False
        self.time_passes = False  # Proved, by more than `Facts.immediates_stop` sees.
        self.solved = False  # The chain has been solved, so nothing more can be gained.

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
        fresh.deadline, fresh.ledger = deadline, Ledger(self.facts, self.problem.measures, self.gap)
        fresh.assumptions, fresh.notes = list(self.assumptions), list(self.notes)
        return fresh

    def is_done(self) -> bool:
        return self.solved or not self.ledger.open_subjects()

    def allows(self, technique: str) -> bool:
        return technique not in self.options.without

    def relax(
        self, coverage: Coverage, families: Collection[str], *, lean: bool = True
    ) -> Relaxation:
        # With a family switched off, the rows that a lean program omits may no longer be implied.
        lean = lean and self.options.without.isdisjoint(_IMPLYING)
        relaxation = relax(self.facts, replace(coverage, lean=lean), families)
        self.left_out.update(relaxation.left_out)
        return relaxation

    def know_stable(self, proof: str) -> None:
        self.facts = self._facts(stable=True)
        self.notes.append(f"The net is stable, as {proof} proves.")
        if self.allows("flow_balance"):
            self.left_out.pop("flow_balance", None)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def check_assumptions(self) -> None:
        # With other delays, timing may rule out a firing sequence that the arcs allow.
        vouched = "deadlock-free" in self.assumptions and self.facts.markovian
        if vouched and self.structure.deadlock.status == "deadlocks":
            names = [self.problem.net.transitions[t].name for t in self.structure.deadlock.sequence]
            how = f"after firing {listing(names, most=12)}" if names else "in its initial marking"
            raise NotApplicableError(
                f"the assumption 'deadlock-free' is false: the net is dead {how}. "
                "Drop the assumption."
            )

    def refute(self, conflict: "InfeasibleError") -> None:
        """An infeasible program means that an assumption is false: say which, from its rows."""
        keys = [conflict.program.row_keys[row] for row in conflict.rows.tolist()]
        rows = conflict.names
        unbounded = set(self.facts.place_names[self.facts.upper == float("inf")])
        drifts = ("flow_balance", "second_moment", "covariance")
        places = [
            name
            for family, index in keys
            if family in drifts
            for name in index
            if name in unbounded
        ]
        if "stable" in self.assumptions and unbounded:
            culprits = listing(dict.fromkeys(places or sorted(unbounded)))
            raise NotApplicableError(
                f"the assumption 'stable' is false: place {culprits} fills for ever (the rows "
                f"{rows} conflict). Change the rates, or drop the assumption."
            )
        if "deadlock-free" in self.assumptions:
            raise NotApplicableError(
                f"the assumption 'deadlock-free' is false: the rows {rows} conflict. "
                "Drop the assumption."
            )
        if not self.facts.immediates_stop:
            raise NotApplicableError(
                "immediate transitions fire for ever without time passing, so long-run measures "
                f"are undefined (the rows {rows} conflict)."
            )
        self.note("One linear program was too ill-conditioned to solve, and was not used.")

    @property
    def assumed(self) -> tuple[str, ...]:
        proved = self.time_passes or self.facts.immediates_stop
        return (*self.assumptions, *["time-passes"] * (not proved))

    def result(self, method: str) -> Bounds:
        return uncrossed(
            Bounds(
                net=self.problem.net.name,
                method=method,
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
        )


def uncrossed(result: Bounds) -> Bounds:
    for text, interval in result.items():
        if interval.lower > interval.upper:
            raise NotApplicableError(
                f"the bounds of {text} cross, so one of the assumptions is false: "
                f"{listing(result.assumptions)}."
            )
    return result
