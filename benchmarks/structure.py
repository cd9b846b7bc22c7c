"""CPU seconds for each structural fact, on large nets of the example families."""

import time
from collections.abc import Callable

from lpbounds import Net
from lpbounds.examples import families
from lpbounds.net.indexing import index_net
from lpbounds.results.table import Table
from lpbounds.structure import Structure
from lpbounds.structure.state_machines import state_machine_bounds

NETS: list[tuple[Callable[[int], Net], int]] = [
    (families.line, 20),
    (families.line, 1_000),
    (families.line, 10_000),
    (families.closed_loop, 10_000),
    (families.fork_join_grid, 100),
    (families.philosophers, 3_000),
    (families.closed_network, 3_000),
    (families.kanban, 2_000),
]
STEPS: dict[str, Callable[[Structure], object]] = {
    "semiflows, bounds": lambda structure: structure.semiflows,
    "flows": lambda structure: structure.flows,
    "ties": lambda structure: structure.throughput_ties(frozenset(range(len(structure.upper)))),
    "deadlock": lambda structure: structure.deadlock,
    "ranks": lambda structure: structure.canonical_rank,
    "subnets": state_machine_bounds,
}


def measure(net: Net) -> list[str]:
    structure = Structure(index_net(net))
    cells = [net.name, str(len(net.places))]
    for step in STEPS.values():
        started = time.process_time()
        step(structure)
        cells.append(f"{time.process_time() - started:.3f}")
    return [*cells, structure.deadlock.status]


def main() -> None:
    rows = [measure(family(size)) for family, size in NETS]
    header = ["net", "places", *STEPS, "verdict"]
    print(Table("CPU seconds", header, rows, "l" + "r" * (len(header) - 1)).text())


if __name__ == "__main__":
    main()
