"""The test for a product form, from the net to the factor of each place."""

from dataclasses import dataclass
from decimal import Decimal

from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError, listing
from lpbounds.net.indexed import IndexedNet
from lpbounds.solvers.product_form.bags import BagGraph, bag_graph
from lpbounds.solvers.product_form.rates import Loads, solve_loads
from lpbounds.solvers.product_form.reachable import Reachable
from lpbounds.solvers.product_form.stations import Station, servers_by_place

# Nearer to 1 than this, a load is 1 as far as we can tell.
STABILITY_MARGIN = Decimal("1e-14")


@dataclass(frozen=True)
class Form:
    """The product of the stations' weights satisfies global balance on the reachable set."""

    graph: BagGraph
    loads: Loads
    reachable: Reachable
    stations: dict[int, Station]


def find_form(net: IndexedNet, deadline: Deadline) -> Form:
    """Raises NotApplicableError with the failed condition. Call it in the `WIDE` context."""
    graph = bag_graph(net)
    loads = solve_loads(graph, deadline)
    reachable = Reachable(graph, deadline)
    servers = servers_by_place(graph, reachable)
    stations = {p: Station(loads.rho[p], count) for p, count in servers.items()}
    overloaded = {
        net.places[p]: station.ratio
        for p, station in stations.items()
        if not reachable.images[p] and station.ratio > 1 - STABILITY_MARGIN
    }
    if overloaded:
        worst = float(max(overloaded.values()))
        raise unstable(f"the load of {listing(overloaded)} reaches {worst:.6g} a server")
    return Form(graph, loads, reachable, stations)


def unstable(reason: str) -> NotApplicableError:
    return NotApplicableError(
        f"the product form is unstable: {reason}, and must stay below 1. Lower the arrival "
        "rates, or use `lpbounds bound` or `lpbounds simulate`."
    )
