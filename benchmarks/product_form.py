"""The CPU time to certify every throughput and mean marking of large queueing networks."""

import time

from lpbounds import Net, NetBuilder, example
from lpbounds.deadline import Deadline
from lpbounds.net.measures import atoms_of
from lpbounds.net.problem import pose
from lpbounds.solvers.product_form import certified_atoms
from lpbounds.structure import Structure


def closed_ring(tokens: int, stations: int, servers: int) -> Net:
    """The first station is a delay."""
    net = NetBuilder(f"closed, {tokens:,} tokens, {stations} stations of {servers}")
    for k in range(stations):
        net.place(f"q{k}", 0 if k else tokens)
        timing = {"rate": 1 + k / 50, "servers": servers if k else "inf"}
        net.timed(f"s{k}", f"q{k}", f"q{(k + 1) % stations}", **timing)
    return net.build()


def open_network(stations: int) -> Net:
    net = NetBuilder(f"open, {stations:,} stations").timed("arrive", (), "q0", rate=1)
    for k in range(stations):
        routes = [(0.1, ()), (0.6, f"q{(k + 1) % stations}"), (0.3, f"q{(k - 7) % stations}")]
        net.place(f"q{k}").timed(f"s{k}", f"q{k}", rate=5 + k % 3, outcomes=routes)
    return net.build()


def main() -> None:
    for net in (
        closed_ring(1000, 10, 1),
        closed_ring(2000, 20, 4),
        closed_ring(5000, 100, 1),
        open_network(1000),
        example("line", size=8),
        example("line", size=1000),
    ):
        problem = pose(net)
        started = time.process_time()
        proof = certified_atoms(Structure(problem.net), atoms_of(problem.measures), Deadline())
        verdict = f"{len(proof.intervals)} intervals" if proof else "no product form"
        print(f"{net.name:<45}{verdict:<18}{1000 * (time.process_time() - started):8.1f} ms")


if __name__ == "__main__":
    main()
