"""The mark of a family whose rows hold in every marking, and so under any weight that is >= 0."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Rows

_Law: TypeAlias = Callable[[Variables], Iterator[Rows]]

POINTWISE: dict[str, _Law] = {}


def pointwise(family: _Law) -> _Law:
    POINTWISE[family.__name__] = family
    return family
