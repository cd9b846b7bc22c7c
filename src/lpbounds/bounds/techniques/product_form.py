"""A product form, if the net has one. It proves an open net stable too."""

from contextlib import suppress
from typing import NamedTuple

from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.structure import Structure


class ProductForm(NamedTuple):
    """Nothing is searched for: the loads follow from the net by algebra."""

    structure: Structure

    def proves(self, goal: Goal) -> float:
        from lpbounds.solvers.product_form import certified_atoms

        proof = certified_atoms(self.structure, [goal.atom], Deadline())
        assert proof is not None
        return goal.side_of(proof.intervals[goal.atom])


def _opening(session: Session) -> None:
    from lpbounds.solvers.product_form import certified_atoms

    atoms, proof = list(session.ledger.open_atoms()), None
    with suppress(OutOfTime):
        proof = certified_atoms(session.structure, atoms, session.deadline.share(0.3))
    if proof is None:
        session.obstacles["product_form"] = "none was proved (`lpbounds product-form` says why)"
        return
    for atom, interval in proof.intervals.items():
        session.ledger.record_interval(
            atom, interval, "product form", ProductForm(session.structure)
        )
    if proof.stable and not session.facts.settled.all():
        session.know_stable("its product form")


TECHNIQUE = Technique(name="product_form", opening=_opening)
