"""From a net to its approximate measures."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any

from lpbounds.errors import InputError, NotApplicableError, listing
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Atom, Busy, Mean, MeanTokens, Throughput, atoms_of
from lpbounds.net.model import Net
from lpbounds.net.problem import MeasureTexts, pose
from lpbounds.results import Estimate, Estimates
from lpbounds.solvers.decomposition.iteration import FixedPoint, iterate
from lpbounds.solvers.decomposition.plan import CutPlan, make_plan
from lpbounds.solvers.decomposition.system import System
from lpbounds.solvers.exact.limits import MAX_MEMORY, MAX_STATES, ChainLimits, Progress
from lpbounds.structure import Structure


def approximate(
    net: Net,
    measures: MeasureTexts = None,
    *,
    technique: int | None = None,
    cut: Sequence[str] | None = None,
    max_states: int = MAX_STATES,
    max_memory: float = MAX_MEMORY,
    progress: Progress = None,
) -> Estimates:
    """Approximate measures of a deterministic system of sequential processes. They are no bounds.

    `technique` is 1 (reduce the state machines) or 2 (reduce to a weighted T-system), and `cut`
    names the buffers between the pieces; both are chosen if not given. The limits hold for each
    subsystem, as in `exact`. `details["converged"]` says whether the iteration converged.
    """
    if technique not in (None, 1, 2):
        raise InputError(f"the technique is 1 or 2, not {technique!r}.")
    budget = ChainLimits(max_states, max_memory, progress)
    problem = pose(net, measures)
    Structure(problem.net).require_well_defined()
    system = System(problem.net)
    budget.report("building the subsystems")
    plan = make_plan(system, technique, None if cut is None else system.read_cut(cut), budget)
    homes = _Homes(system, plan)
    spanning = [
        text
        for text, measure in problem.measures.items()
        if any(homes.of(atom) is None for atom in atoms_of({text: measure}))
    ]
    if spanning and measures:
        raise NotApplicableError(
            f"no one subsystem keeps all the places that {listing(spanning)} reads. Choose a "
            "--cut that keeps them together, or use `lpbounds bound` or `lpbounds simulate`."
        )
    wanted = {text: each for text, each in problem.measures.items() if text not in spanning}
    outcome = iterate(plan.subsystems, plan.skeleton, plan.cut[0], budget.report)
    values = {atom: _value(atom, homes.of(atom), outcome) for atom in atoms_of(wanted)}
    verdict = f"{len(outcome.flows)} iterations" if outcome.converged else "NOT CONVERGED"
    return Estimates(
        net=net.name,
        kind="approximation",
        method="decomposition",
        summary=f"technique {plan.technique}, {verdict}",
        measures={text: Estimate(measure.value(values)) for text, measure in wanted.items()},
        notes=(*problem.net.notes, *_notes(outcome, spanning)),
        details=_details(system, plan, outcome),
    )


class _Homes:
    """The subsystem that knows an atom best. For a buffer it is that of the consumer."""

    def __init__(self, system: System, plan: CutPlan) -> None:
        piece_of = {m: k for k, each in enumerate(plan.stand_ins) for m in each.machines}
        self._transitions = {s.transition: k for m, k in piece_of.items() for s in m.steps}
        self._keepers = {p: [k] for machine, k in piece_of.items() for p in machine.places}
        for b in system.buffers:
            # Technique 1 keeps every buffer in every subsystem.
            others = system.machines if plan.technique == 1 else system.producers[b]
            self._keepers[b] = list(
                dict.fromkeys(piece_of[m] for m in (system.consumer[b], *others))
            )

    def of(self, atom: Atom) -> int | None:
        if isinstance(atom, Throughput | Busy):
            return self._transitions.get(atom.transition, 0)  # Those switched off are in no piece.
        first, *rest = sorted(places_read(atom.reward)) if isinstance(atom, Mean) else [atom.place]
        common = (k for k in self._keepers[first] if all(k in self._keepers[p] for p in rest))
        return next(common, None)


def _value(atom: Atom, home: int | None, outcome: FixedPoint) -> float:
    assert home is not None
    value, flows = outcome.solutions[home].value(atom), outcome.flows[-1]
    # One common flow keeps the throughputs in their exact ratios.
    return value if isinstance(atom, MeanTokens | Mean) else value * fmean(flows) / flows[home]


def _notes(outcome: FixedPoint, spanning: list[str]) -> Iterator[str]:
    if not outcome.converged:
        state = "has stalled" if outcome.settled else "is still moving"
        yield (
            f"The iteration did not converge: after {len(outcome.flows)} passes it {state}, and "
            f"the subsystems' throughputs differ by {outcome.disagreement:.2%}. Do not rely on "
            "these values; try another --cut or --technique, or `lpbounds bound`."
        )
    if spanning:
        yield f"Left out, for no one subsystem keeps the places read: {listing(spanning)}."


def _details(system: System, plan: CutPlan, outcome: FixedPoint) -> dict[str, Any]:
    return {
        "technique": plan.technique,
        "cut": [system.net.places[b] for b in plan.cut],
        "converged": outcome.converged,
        "iterations": len(outcome.flows),
        "subsystems": [
            {
                "machines": [machine.name for machine in stand_in.machines],
                "states": subsystem.states,
                "flows": [row[k] / system.net.grains[plan.cut[0]] for row in outcome.flows],
            }
            for k, (stand_in, subsystem) in enumerate(
                zip(plan.stand_ins, plan.subsystems, strict=True)
            )
        ],
        "skeleton_states": plan.skeleton.states,
    }
