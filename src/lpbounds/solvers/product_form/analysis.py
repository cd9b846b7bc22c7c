"""What the rest of lpbounds asks of a product form: values, loads and certified intervals."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import localcontext
from typing import Any

from lpbounds.deadline import Deadline
from lpbounds.errors import LimitError, NotApplicableError, listing
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.measures import Atom, Linear, Mean, Measure, atoms_of
from lpbounds.net.model import Net
from lpbounds.net.problem import MeasureTexts, pose
from lpbounds.results import Estimate, Estimates
from lpbounds.solvers.product_form.form import Form, find_form
from lpbounds.solvers.product_form.parts import split
from lpbounds.solvers.product_form.precision import WIDE, Enclosed
from lpbounds.solvers.product_form.rates import TOLERANCE
from lpbounds.solvers.product_form.solution import ProductSolution
from lpbounds.structure import Structure

_LAST_DIGITS = 1e-15


@dataclass(frozen=True)
class ProductFormProof:
    """`stable` says that the chain is positive recurrent, with all moments finite."""

    intervals: dict[Atom, tuple[float, float]]
    stable: bool


def product_form(net: Net, measures: MeasureTexts = None) -> Estimates:
    """Exact values from a product form. A condition that fails is a NotApplicableError.

    The details give the `loads`, the building `blocks`, the `deficiency`, and the places that
    each kind of `normalisation` covered. Where an infinite sum was cut, `error` bounds the effect.

    >>> from lpbounds import NetBuilder
    >>> queue = NetBuilder().place("jobs").timed("arrive", (), "jobs", rate=3)
    >>> product_form(queue.timed("serve", "jobs", rate=4).build())["tokens(jobs)"].value
    3.0
    """
    problem = pose(net, measures)
    assumed = Structure(problem.net).require_well_defined()
    with localcontext(WIDE):
        form = find_form(problem.net, Deadline())
        solution = ProductSolution(form, Deadline())
        atoms = {atom: solution.value(atom) for atom in atoms_of(problem.measures)}
    details = _details(form, solution)
    notes = list(problem.net.notes)
    if not form.loads.exact:
        notes.append(
            f"The rate condition holds to within {TOLERANCE:g} but was not proved to hold "
            "exactly. The values are those of rates that meet it."
        )
    values = {atom: float(each.value) for atom, each in atoms.items()}
    return Estimates(
        net=problem.net.name,
        kind="exact",
        method="product-form",
        summary=", ".join(details["normalisation"]),
        measures={
            text: Estimate(measure.value(values), _error(measure, values, atoms))
            for text, measure in problem.measures.items()
        },
        assumptions=assumed,
        notes=tuple(notes),
        details=details,
    )


def certified_atoms(
    structure: Structure, atoms: Sequence[Atom], deadline: Deadline
) -> ProductFormProof | None:
    """Intervals that surely hold the atoms, or None unless a stable product form is proved."""
    intervals = {}
    with localcontext(WIDE):
        try:
            form = find_form(structure.net, deadline)
            if not form.loads.exact:
                return None
            solution = ProductSolution(form, deadline)
        except NotApplicableError:
            return None
        for atom in sorted(atoms, key=lambda atom: isinstance(atom, Mean)):
            deadline.check()
            try:
                intervals[atom] = solution.value(atom).interval()
            except LimitError:
                break  # The atoms after it would run into the same limit, each at the same cost.
            except NotApplicableError:
                continue
    return ProductFormProof(intervals, stable=True)


def loads(net: IndexedNet) -> tuple[float, ...]:
    """Positive rho, with pi(m) proportional to prod(rho^m) on the tangible markings."""
    with localcontext(WIDE):
        form = find_form(net, Deadline())
        with suppress(LimitError):
            split(form, Deadline())  # It refuses a mixed net that is unstable.
    rho = tuple(map(float, form.loads.rho))
    if several := [net.places[p] for p, station in form.stations.items() if station.servers > 1]:
        raise NotApplicableError(
            f"several servers take from {listing(several)}, so the weight of a marking is not "
            "a plain product of powers. Use `lpbounds product-form`."
        )
    if not all(0 < load < math.inf for load in rho):
        raise NotApplicableError(
            "the loads pass the range of floating point. Use `lpbounds product-form`."
        )
    return rho


def _details(form: Form, solution: ProductSolution) -> dict[str, Any]:
    net = form.graph.net
    methods: dict[str, list[str]] = {}
    for part in solution.parts:
        methods.setdefault(part.method, []).extend(net.places[p] for p in part.places)
    return {
        "loads": {net.places[p]: float(s.rho ** net.grains[p]) for p, s in form.stations.items()},
        "blocks": [[net.places[p] for p in block] for block in form.graph.blocks()],
        "deficiency": form.loads.deficiency,
        "normalisation": methods,
    }


def _error(
    measure: Measure, values: Mapping[Atom, float], atoms: Mapping[Atom, Enclosed]
) -> float | None:
    """None when no sum was cut and nothing but the last digit is in doubt."""

    def doubt(form: Linear) -> float:
        errors = ((c, float(atoms[a].error), abs(values[a])) for a, c in form.terms.items())
        return sum(abs(float(c)) * (error + _LAST_DIGITS * size) for c, error, size in errors)

    if not any(atoms[atom].error for form in measure.forms() for atom in form.terms):
        return None
    total = doubt(measure.linear)
    for above, below in measure.ratios:
        divisor = abs(below.value(values))
        if divisor <= doubt(below):
            return math.inf
        ratio = abs(above.value(values)) / divisor
        total += (doubt(above) + ratio * doubt(below)) / (divisor - doubt(below))
    return total
