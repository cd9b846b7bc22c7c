"""Networks of queues, and rules that share out jobs or servers."""

from lpbounds.examples.scaling import MAX_RIVALS, Spread, check_stations, scaled, station_rates
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def fork_join(size: int = 3, *, jobs: int = 3, seed: int = 1) -> Net:
    """Jobs that split into SIZE parallel tasks, and start again when all are done."""
    check_stations(size, least=1)
    net = NetBuilder(f"fork_join_{size}").place("ready", jobs)
    branches = range(1, size + 1)
    net.timed("fork", "ready", [f"waiting{i}" for i in branches], rate=2.0)
    for i, rate in zip(branches, station_rates(size, seed), strict=True):
        net.place(f"waiting{i}").place(f"done{i}")
        net.timed(f"work{i}", f"waiting{i}", f"done{i}", rate=rate)
    return net.timed("join", [f"done{i}" for i in branches], "ready", rate=2.0).build()


def closed_network(size: int = 4, *, customers: int = 5, seed: int = 1) -> Net:
    """A closed queueing network of SIZE stations: a central server and its devices."""
    check_stations(size, least=2)
    net = NetBuilder(f"closed_network_{size}").place("queue1", customers)
    central, *devices = station_rates(size, seed)
    for i, rate in enumerate(devices, start=2):
        # These race for the central server's customer, so each device gets an equal share.
        net.timed(f"route{i}", "queue1", f"queue{i}", rate=central)
        net.place(f"queue{i}").timed(f"serve{i}", f"queue{i}", "queue1", rate=rate)
    return net.build()


def polling(size: int = 24, *, buffer: int = 1, seed: int = 1) -> Net:
    """One server walks round SIZE stations, and serves one job a visit."""
    check_stations(size, least=1)
    net, spread = NetBuilder(f"polling_{size}"), Spread(seed)
    for i in range(size):
        room, queue, at, serving, walk = (
            f"{name}{i}" for name in ("room", "queue", "at", "serving", "walk")
        )
        net.place(room, buffer).place(queue).place(at).place(serving).place(walk, int(i == 0))
        net.timed(f"arrive{i}", room, queue, rate=scaled(spread.around(0.8 / 24), 24 / size))
        net.immediate(f"start{i}", [at, queue], serving)
        net.immediate(f"skip{i}", at, walk, inhibitors=queue)
        net.timed(f"serve{i}", serving, [room, walk], rate=1.0)
        net.timed(f"move{i}", walk, f"at{(i + 1) % size}", rate=20.0)
    return net.measure("served", "throughput(serve0)").measure("waiting", "tokens(queue0)").build()


def shortest_queue(size: int = 10, *, buffer: int = 10, seed: int = 1) -> Net:
    """Each job joins a shortest one of SIZE queues. The load is 90%."""
    check_stations(size, least=2, most=MAX_RIVALS)
    net, spread = NetBuilder(f"shortest_queue_{size}").place("door"), Spread(seed)
    rates = {f"queue{i}": spread.around(1) for i in range(size)}
    net.timed("arrive", (), "door", rate=scaled(sum(rates.values()), 0.9), inhibitors="door")
    for i, (queue, rate) in enumerate(rates.items()):
        shortest = " and ".join(f"#{queue} <= #{other}" for other in rates if other != queue)
        net.place(f"room{i}", buffer).place(queue)
        net.immediate(f"join{i}", ["door", f"room{i}"], queue, guard=shortest)
        net.timed(f"serve{i}", queue, f"room{i}", rate=rate)
    net.measure("served", "throughput(serve0)")
    return net.measure("jobs", " + ".join(f"tokens({queue})" for queue in rates)).build()
