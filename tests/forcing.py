"""Sends small nets down the paths that only large chains take. For tests and the stress script."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from lpbounds.bounds.techniques import TECHNIQUES, windows
from lpbounds.bounds.techniques.boxes import stages
from lpbounds.bounds.techniques.chain import search, whole
from lpbounds.markov import poisson
from lpbounds.solvers.exact import census, stationary

SOLVERS = {
    "dense": {},
    "sparse": {"_FEW_STATES": 1},
    "iteration": {"_FEW_STATES": 8, "DENSE_STATES": 2, "_NARROW": -1},
}


def only(*names):
    """The options of `bound` that switch all other techniques off."""
    return {"without": [each.name for each in TECHNIQUES if each.name not in names]}


@contextmanager
def large_chains(solver):
    with ExitStack() as changes:
        changes.enter_context(patch.object(search, "_TINY", 0))
        changes.enter_context(patch.object(census, "_MOST_STEPS_PER_LEG", 20))
        for name, value in SOLVERS[solver].items():
            changes.enter_context(patch.object(stationary, name, value))
        yield


@contextmanager
def no_whole_chain():
    """Leaves the chains of parts, which switching the technique off would not."""
    with (
        patch.object(whole, "solve_tiny", lambda *_: None),
        patch.object(whole, "solve_any", lambda *_: iter(())),
    ):
        yield


@contextmanager
def large_windows():
    with (
        patch.object(windows, "_WORTH_COMPILING", 0),
        patch.object(windows, "_COMPILING_SECONDS", 600),
        patch.object(poisson, "is_cheap_to_factorise", lambda _: False),
    ):
        yield


def tiny_cores():
    """Most of a small net then lies outside its first core."""
    return patch.object(stages, "_FIRST_SIZE", 4)
