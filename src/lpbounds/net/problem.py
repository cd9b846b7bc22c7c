"""The common first step of every analysis: a checked, indexed net and its measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lpbounds.net.indexed import IndexedNet
from lpbounds.net.indexing import Indexer, require_timed
from lpbounds.net.measure_reader import read_measures
from lpbounds.net.measures import Measure
from lpbounds.net.model import Net

MeasureTexts = Sequence[str] | str | None


@dataclass(frozen=True)
class Problem:
    """A transformation maps one problem to another whose measures have the same values."""

    net: IndexedNet
    measures: Mapping[str, Measure]


def pose(net: Net, measures: MeasureTexts = None) -> Problem:
    indexer = Indexer(net)
    problem = Problem(indexer.indexed, read_measures(indexer, measures))
    require_timed(problem.net)
    return problem
