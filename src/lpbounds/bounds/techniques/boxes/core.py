"""A core of likely markings, solved as a chain, with a fence around it."""

from lpbounds.bounds.scheduler import Job, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.boxes.ground import Ground, job, obstacle

_WEIGHT = 6


def _jobs(session: Session) -> list[Job]:
    def steps(ground: Ground) -> Steps:
        from lpbounds.bounds.techniques.boxes.stages import Stages

        return Stages(session, ground).steps()

    return [job(session, "core", steps, _WEIGHT)]


TECHNIQUE = Technique(name="core", obstacle=obstacle, jobs=_jobs)
