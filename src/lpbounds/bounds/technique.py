"""The interface of a technique, and the order in which techniques get their turn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from lpbounds.bounds.scheduler import Job, Pause, Scheduler, Steps
from lpbounds.bounds.session import Session

NOT_MARKOVIAN = "not every time is exponential, with a known rate"


@dataclass(frozen=True, kw_only=True)
class Technique:
    """A way to narrow intervals, by recording offers in the session's ledger.

    `name` is what `--without` takes, and `methods` are the values of `--method` that use it.
    `obstacle` says why it does not apply to a net, or gives None. `opening` is short work that may
    close the intervals, or prove facts for all that follows. `jobs` share the rest of the time.
    One that `reads_delays` is only for nets with times that are not exponential, and also sees
    phase-type times before they are expanded.
    """

    name: str
    methods: Sequence[str] = ("auto",)
    reads_delays: bool = False
    obstacle: Callable[[Session], str | None] = lambda _: None
    opening: Callable[[Session], object] = lambda _: None
    jobs: Callable[[Session], Iterable[Job]] = lambda _: ()


def plan(session: Session, techniques: Iterable[Technique], scheduler: Scheduler) -> Steps:
    """Every opening in turn, and then the jobs. Each job starts as soon as it is made."""
    session.check_net()
    applicable = []
    for technique in techniques:
        chosen = session.options.method in technique.methods
        if technique.reads_delays:
            chosen = (chosen or session.options.whole_delays) and bool(session.facts.delayed.any())
        if not (chosen and session.allows(technique.name)):
            continue
        if reason := technique.obstacle(session):
            session.obstacles[technique.name] = reason
            continue
        applicable.append(technique)
        technique.opening(session)
        yield Pause()
    for technique in applicable:
        for job in technique.jobs(session):
            session.deadline.check()
            scheduler.add(job)
        yield Pause()
