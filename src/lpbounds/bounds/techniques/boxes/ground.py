"""What these techniques share: the net over boxes, a sample of markings, and compiled kernels."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import NOT_MARKOVIAN
from lpbounds.net.measures import Linear
from lpbounds.potentials.boxes.coordinates import places_with_an_axis

if TYPE_CHECKING:
    from lpbounds.potentials.boxes.box_net import BoxNet
    from lpbounds.potentials.fitting.samples import Survey

_MOST_PLACES = 64
_MOST_TRANSITIONS = 400
_LOADING_SECONDS = 1.0
_TECHNIQUES = ("core", "potentials")


@dataclass(eq=False)
class Ground:
    net: "BoxNet"
    survey: "Survey"

    def open_forms(self, session: Session) -> dict[Linear, tuple[Linear, float]]:
        """For each open subject, a form of it whose size is that of a measure, and its estimate."""
        found, ledger = {}, session.ledger
        for subject in ledger.open_subjects():
            if isinstance(subject, Linear):
                estimate = float(
                    self.survey.likely.reward(self.net.reward(session.spread(subject))).mean()
                )
                form = ledger.as_measured(subject, estimate)
                found[subject] = (
                    session.spread(form),
                    estimate + float(form.constant - subject.constant),
                )
        return found


def obstacle(session: Session) -> str | None:
    facts = session.facts
    if not facts.markovian:
        return NOT_MARKOVIAN
    places = len(places_with_an_axis(facts))
    if places > _MOST_PLACES or len(facts.live) > _MOST_TRANSITIONS:
        return "boxes of so many places are too many"
    return None if places and facts.timed.any() else "no place changes as time passes"


def job(session: Session, name: str, steps: Callable[[Ground], Steps], weight: float) -> Job:
    """A job that starts once the ground is laid."""
    preparation, laid = session.shared(_preparation)

    def on_the_ground() -> Steps:
        for ground in laid:
            yield from steps(ground)

    return Job(name, _guarded(session, on_the_ground(), name), weight, after=preparation)


def _preparation(session: Session) -> tuple[Job, list[Ground]]:
    laid: list[Ground] = []

    def steps() -> Steps:
        from lpbounds.potentials.boxes.box_net import BoxNet
        from lpbounds.potentials.boxes.prover import load_kernels
        from lpbounds.potentials.fitting.samples import survey
        from lpbounds.potentials.fitting.shapes import customer_sums

        atoms = session.spread_atoms()
        net = BoxNet(session.facts, atoms, customer_sums(session.facts))
        ground = Ground(net, survey(net, session.deadline))
        yield Pause(promising=True)
        load_kernels(net)
        laid.append(ground)

    seconds = 0 if "lpbounds.potentials.boxes.prover" in sys.modules else _LOADING_SECONDS
    return Job("ground", _guarded(session, steps(), *_TECHNIQUES), 4, seconds), laid


def _guarded(session: Session, steps: Steps, *names: str) -> Steps:
    """Compiling keeps the deadline, and a net that the kernels cannot follow is left out."""
    from lpbounds.potentials.graph import StuckError
    from lpbounds.solvers.compiled.jit import compiling

    while True:
        try:
            with compiling(session.deadline, session.note), np.errstate(all="ignore"):
                pause = next(steps, None)
        except StuckError as error:
            session.obstacles |= dict.fromkeys(names, str(error))
            return
        if pause is None:
            return
        yield pause
