"""Potentials of the whole marking, fitted to samples and proved by splitting boxes."""

from collections.abc import Iterator

from lpbounds.bounds.scheduler import Job, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.boxes.ground import Ground, job, obstacle
from lpbounds.cores import usable_cores

_WEIGHT = 3


def _jobs(session: Session) -> Iterator[Job]:
    def steps(ground: Ground) -> Steps:
        from lpbounds.bounds.techniques.boxes.agenda import Agenda

        return session.shared(Agenda, ground).steps()

    for _ in range(usable_cores()):
        yield job(session, "potentials", steps, _WEIGHT)


TECHNIQUE = Technique(name="potentials", obstacle=obstacle, jobs=_jobs)
