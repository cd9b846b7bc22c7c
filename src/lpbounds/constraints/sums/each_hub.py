"""Rows about one hub, made into rows about all the hubs of a program."""

from collections.abc import Callable, Iterator

from lpbounds.constraints.sums.cell_variables import CellVariables
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Rows


def for_each_hub(
    of_hub: Callable[[Variables, CellVariables], Iterator[Rows]],
) -> Callable[[Variables], Iterator[Rows]]:
    def of_all(v: Variables) -> Iterator[Rows]:
        for x in v.hubs:
            title = [x.cells.title] if x.cells.title else []
            yield from (rows.named(*title, *rows.labels) for rows in of_hub(v, x))

    of_all.__name__, of_all.__doc__ = of_hub.__name__, of_hub.__doc__
    return of_all
