"""The exact values of a net's measures, each with a bound on its numerical error."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lpbounds.deadline import Deadline
from lpbounds.files import ending_of, require_writable, write_whole
from lpbounds.net.commuting import order_commuting
from lpbounds.net.faults import marking_text
from lpbounds.net.measures import Atom, Linear, Measure, atoms_of
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, Problem, pose
from lpbounds.results import Estimate, Estimates
from lpbounds.solvers.exact.chain import Chain, build_chain
from lpbounds.solvers.exact.distribution import distribution_table
from lpbounds.solvers.exact.limits import MAX_MEMORY, MAX_STATES, Progress, TooManyStatesError
from lpbounds.solvers.exact.lumping import swaps_of
from lpbounds.solvers.exact.solution import ChainSolution, solve
from lpbounds.symmetry.counting import Counted, count_copies
from lpbounds.symmetry.group import Symmetry, find_symmetry

# An iteration's error is absolute, so a rare event may get few digits and need a second pass.
_FEW_DIGITS = 1e-6
_BEYOND_HELP = 1e-30
# A chain of so few markings is solved at once, and listing them keeps their counts and names.
# One pair of copies only halves a chain, so it is used only to get within the limit.
_LISTED = 50_000
_LUMPED = (
    "Markings that differ only in the order of interchangeable copies count as one state. A single "
    "copy gets its expected value, from which its average in one run may differ."
)


def exact(
    net: Net,
    measures: MeasureTexts = None,
    *,
    max_states: int = MAX_STATES,
    max_memory: float = MAX_MEMORY,
    distribution: str | os.PathLike[str] | None = None,
    symmetry: bool | None = None,
    progress: Progress = None,
) -> Estimates:
    """The expected long-run value of each measure, from the net's Markov chain.

    Raises LimitError if the net is unbounded, has more than `max_states` markings (vanishing
    ones included), or needs more than `max_memory` gigabytes. `distribution` names a .csv
    file for the probability of every marking. Markings that differ only in the order of
    interchangeable copies are one state: always if `symmetry` is true, never if it is false, and by
    default if the chain is large. `progress` is called with a short message every so often.

    >>> from lpbounds import NetBuilder
    >>> machine = NetBuilder().place("up", 1).place("down")
    >>> machine = machine.timed("fail", "up", "down", rate=1).timed("mend", "down", "up", rate=3)
    >>> round(exact(machine.build())["tokens(up)"].value, 12)
    0.75
    """
    if distribution is not None:
        ending_of(distribution, ["csv"])
        require_writable(distribution)
    posed = pose(net, measures)
    posed.net.require_known_rates()
    build = partial(build_chain, max_memory=max_memory, progress=progress)
    lumped, chain = _chain(
        expand_phases(posed), build, max_states, symmetry if distribution is None else False
    )
    problem, atoms = lumped.problem, atoms_of(lumped.problem.measures)
    solution = solve(chain)
    values, errors = _values_and_errors(solution, atoms, lumped.symmetry)
    if any(errors[atom] > max(_FEW_DIGITS * abs(values[atom]), _BEYOND_HELP) for atom in atoms):
        del solution  # Its memory is needed.
        solution = solve(replace(chain, budget=replace(chain.budget, extra_rounds=2)))
        values, errors = _values_and_errors(solution, atoms, lumped.symmetry)
    if distribution is not None:
        chain.budget.report("writing the distribution")
        write_whole(distribution, distribution_table(solution, posed.net))
    states, is_lumped = int(solution.tangible.sum()), bool(lumped.copies or lumped.symmetry)
    return Estimates(
        net=net.name,
        kind="exact",
        method="Markov chain",
        summary="1 state" if states == 1 else f"{states:,} states",
        measures={text: _estimate(each, values, errors) for text, each in problem.measures.items()},
        notes=(*problem.net.notes, *[_LUMPED] * is_lumped, *_notes(solution)),
        details={
            "states": states,
            "vanishing_states": len(chain) - states,
            "recurrent_classes": solution.recurrent_classes,
            "dead_markings": int(solution.dead.sum()),
            "residual": solution.residual,
            "lumped": is_lumped,
        },
    )


def _chain(
    problem: Problem, build: Callable[..., Chain], max_states: int, lump: bool | None
) -> tuple[Counted, Chain]:
    """The problem that was searched, with the symmetry whose swaps were used, and its chain."""
    listed = Counted(problem, None)
    found = None if lump is False else find_symmetry(problem, Deadline())
    if not (found and found.families):
        return listed, build(order_commuting(problem.net), max_states=max_states)
    if lump is None:
        is_modest = math.prod(family.size for family in found.families) <= 2
        most = max_states if is_modest else min(max_states, _LISTED)
        with suppress(TooManyStatesError):
            return listed, build(order_commuting(problem.net), max_states=most)
    counted = count_copies(problem, found, Deadline())
    net, swaps = order_commuting(counted.problem.net), swaps_of(counted.symmetry)
    return counted, build(net, max_states=max_states, swaps=swaps)


def _values_and_errors(
    solution: ChainSolution, atoms: list[Atom], symmetry: Symmetry | None
) -> tuple[dict[Atom, float], dict[Atom, float]]:
    values, errors = dict[Atom, float](), dict[Atom, float]()
    for atom in (atom for atom in atoms if atom not in values):
        orbit = symmetry.orbit(atom) if symmetry else [atom]
        value, error = np.mean([solution.value_and_error(each) for each in orbit], axis=0).tolist()
        values |= dict.fromkeys(orbit, value)
        errors |= dict.fromkeys(orbit, error)
    return values, errors


def _estimate(
    measure: Measure, values: Mapping[Atom, float], errors: Mapping[Atom, float]
) -> Estimate:
    def error_of(form: Linear) -> float:
        rounding = math.ulp(form.constant) if form.constant else 0.0
        return rounding + sum(abs(float(c)) * errors[atom] for atom, c in form.terms.items())

    value, error = measure.value(values), error_of(measure.linear)
    if not math.isfinite(value):
        in_doubt = any(error_of(form) > abs(form.value(values)) for _, form in measure.ratios)
        return Estimate(value, math.inf if in_doubt else None)
    for numerator, denominator in measure.ratios:
        above, below = abs(numerator.value(values)), abs(denominator.value(values))
        margin = below - error_of(denominator)
        spread = error_of(numerator) + above / below * error_of(denominator)
        error += spread / margin if margin > 0 else math.inf
    return Estimate(value, error)


def _notes(solution: ChainSolution) -> Iterator[str]:
    chain, dead = solution.chain, np.flatnonzero(solution.dead)
    if len(dead):
        witness = marking_text(chain.net, chain.layout.unpack(chain.states.keys[dead[:1]])[0])
        where = witness if len(dead) == 1 else f"one of {len(dead):,} markings, such as {witness}"
        if len(dead) == solution.recurrent_classes:
            yield f"The net is sure to deadlock, in {where}; so every throughput is 0."
        else:
            chance = solution.probability[dead].sum()
            yield f"The net deadlocks with probability {chance:.6g}, in {where}."
    if solution.recurrent_classes > 1:
        yield (
            f"A run ends up in one of {solution.recurrent_classes:,} recurrent classes. The values "
            "are expectations over all runs; one run's averages may differ."
        )
