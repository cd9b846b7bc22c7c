"""The nets that can be made in any size. The docstring of each is shown to users."""

from collections.abc import Callable

from lpbounds.examples.contention import (
    availability,
    database_locks,
    multiprocessor,
    philosophers,
    shared_lock,
)
from lpbounds.examples.factories import (
    assemble_to_order,
    flexible_cell,
    kanban,
    open_reentrant,
    reentrant_fab,
)
from lpbounds.examples.lines import (
    assembly_tree,
    closed_loop,
    fork_join_grid,
    line,
    timed_line,
    unreliable_line,
)
from lpbounds.examples.protocols import csma, quorum, sliding_window
from lpbounds.examples.queues import closed_network, fork_join, polling, shortest_queue
from lpbounds.examples.reactions import signalling
from lpbounds.examples.services import ambulances, call_centre, help_desk, hospital
from lpbounds.examples.transport import bike_sharing, container_port, guided_vehicles
from lpbounds.examples.web import autoscaling, server_farm, thread_pool, web_service, web_tiers
from lpbounds.net.model import Net

FAMILIES: dict[str, Callable[..., Net]] = {
    "line": line,
    "closed-loop": closed_loop,
    "assembly-tree": assembly_tree,
    "fork-join-grid": fork_join_grid,
    "unreliable-line": unreliable_line,
    "timed-line": timed_line,
    "kanban": kanban,
    "reentrant-fab": reentrant_fab,
    "open-reentrant": open_reentrant,
    "assemble-to-order": assemble_to_order,
    "flexible-cell": flexible_cell,
    "fork-join": fork_join,
    "closed-network": closed_network,
    "polling": polling,
    "shortest-queue": shortest_queue,
    "philosophers": philosophers,
    "multiprocessor": multiprocessor,
    "shared-lock": shared_lock,
    "database-locks": database_locks,
    "availability": availability,
    "web-tiers": web_tiers,
    "thread-pool": thread_pool,
    "web-service": web_service,
    "server-farm": server_farm,
    "autoscaling": autoscaling,
    "csma": csma,
    "quorum": quorum,
    "sliding-window": sliding_window,
    "call-centre": call_centre,
    "hospital": hospital,
    "ambulances": ambulances,
    "help-desk": help_desk,
    "bike-sharing": bike_sharing,
    "container-port": container_port,
    "guided-vehicles": guided_vehicles,
    "signalling": signalling,
}
