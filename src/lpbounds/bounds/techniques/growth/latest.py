"""The search for the upper bound from latest firings: a window around the slowest transition."""

import numpy as np

from lpbounds.bounds.intervals.offers import UPPER, Goal, Offer
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.growth.latest_proof import (
    StartOffsets,
    StartWindow,
    awaited,
    least_time,
)
from lpbounds.bounds.techniques.growth.plain import without_links
from lpbounds.deadline import Deadline
from lpbounds.net.measures import Linear, Throughput
from lpbounds.structure.facts import Facts

_MOST_TRANSITIONS = 12
_ROUNDS, _DAMPING = 150, 0.7
# The shares by which the cycle time is lowered until the proof accepts it.
_CONCESSIONS = 1e-3 * 1.5 ** np.arange(15)


def slowest_window(facts: Facts) -> StartWindow | None:
    """Those near the slowest transition that both await it and are awaited by it."""
    linked = {t for link in facts.links.values() for t in (link.producer, link.consumer)}
    means = {t: time.mean for t in sorted(linked) if (time := least_time(facts, t))}
    near = sorted(means, key=means.__getitem__)[-1:]
    for t in near:
        near += [s for s in awaited(facts, t) if s not in near][: _MOST_TRANSITIONS - len(near)]
    if len(near) < 2:
        return None
    together = np.array(near)[StartWindow(facts, near).together].tolist()
    window = StartWindow(facts, together)
    return window if len(together) > 1 and window.is_live else None


def best_starts(window: StartWindow, deadline: Deadline) -> StartOffsets:
    """Value iteration. Offsets follow the cycle time, so that all waits feel a change in it."""
    t, s = np.nonzero(np.isfinite(window.lag))
    difference = np.eye(len(window.lag))[s] - np.eye(len(window.lag))[t]
    centre = np.linalg.lstsq(difference, window.lag[t, s])[0]
    pace = float((window.lag[t, s] - difference @ centre).max())
    cycle, rest = 0.0, np.zeros(len(centre))
    for _ in range(_ROUNDS):
        if deadline.passed:
            break
        slack = window.slack(cycle, cycle * centre + rest)
        cycle += _DAMPING * float(slack.mean()) / pace
        rest += _DAMPING * (slack - slack.mean())
    for lower in cycle * (1 - _CONCESSIONS):
        found = StartOffsets(window, float(lower), lower * centre + rest)
        if np.isfinite(found.throughput()):
            break
    return found


def _opening(session: Session) -> None:
    if (window := slowest_window(session.facts)) is None:
        session.obstacles["latest_input"] = "the slowest transition is on no cycle of links"
        return
    found = best_starts(window, session.deadline.share(0.1))
    throughput = found.throughput()
    for t in window.transitions:
        goal = Goal(Linear.of(Throughput(t)), UPPER)
        session.ledger.record(Offer(goal, throughput, "latest input", found))


TECHNIQUE = Technique(
    name="latest_input", reads_delays=True, obstacle=without_links, opening=_opening
)
