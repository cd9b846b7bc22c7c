"""Users that contend for forks, buses, locks and repairers."""

from itertools import pairwise
from math import ceil
from random import Random

from lpbounds.examples.scaling import MAX_RIVALS, Spread, check_stations, scaled
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def philosophers(size: int = 5) -> Net:
    """SIZE dining philosophers who take both forks at once."""
    check_stations(size, least=2)
    net = NetBuilder(f"philosophers_{size}")
    for i, neighbour in pairwise([*range(size), 0]):
        forks = [f"fork{i}", f"fork{neighbour}"]
        net.place(f"think{i}", 1).place(f"hungry{i}").place(f"eat{i}").place(f"fork{i}", 1)
        net.timed(f"want{i}", f"think{i}", f"hungry{i}", rate=1.0)
        net.timed(f"take{i}", [f"hungry{i}", *forks], f"eat{i}", rate=4.0)
        net.timed(f"leave{i}", f"eat{i}", [f"think{i}", *forks], rate=2.0)
    return net.build()


def multiprocessor(size: int = 40, *, seed: int = 1) -> Net:
    """SIZE processors that need one of the common memories and any bus."""
    check_stations(size, least=1)
    net, spread = NetBuilder(f"multiprocessor_{size}"), Spread(seed)
    buses = ceil(size / 10)
    net.place("active", size).place("bus", buses).place("choose")
    net.timed("request", "active", "choose", rate=scaled(1, buses / size), servers="inf")
    for i in range(3 * buses):
        memory, queue, access = f"memory{i}", f"queue{i}", f"access{i}"
        net.place(memory, 1).place(queue).place(access)
        net.immediate(f"pick{i}", "choose", queue, weight=spread.around(1), priority=2)
        net.immediate(f"grant{i}", [queue, memory, "bus"], access)
        net.timed(f"release{i}", access, [memory, "bus", "active"], rate=1.0)
    net.measure("requests", "throughput(request)")
    return net.measure("waiting", "tokens(queue0)").build()


def shared_lock(size: int = 60, *, seed: int = 1) -> Net:
    """SIZE unlike users who think, wait for one lock and hold it."""
    check_stations(size, least=2)
    net, spread = NetBuilder(f"shared_lock_{size}").place("lock", 1), Spread(seed)
    for i in range(size):
        think, wait, hold = f"think{i}", f"wait{i}", f"hold{i}"
        net.place(think, 1).place(wait).place(hold)
        net.timed(f"ask{i}", think, wait, rate=scaled(spread.around(0.85 / 60), 60 / size))
        net.immediate(f"get{i}", [wait, "lock"], hold)
        net.timed(f"drop{i}", hold, [think, "lock"], rate=spread.around(1))
    return net.measure("turns", "throughput(drop0)").measure("waiting", "tokens(wait0)").build()


def database_locks(size: int = 16, *, seed: int = 1) -> Net:
    """Transactions of SIZE kinds, each of which locks two of SIZE items at once."""
    check_stations(size, least=2)
    net, spread, chooser = NetBuilder(f"database_locks_{size}"), Spread(seed), Random(int(seed))
    net.place("idle", ceil(size * 3 / 4))
    items = [f"item{i}" for i in range(size)]
    for item in items:
        net.place(item, 1)
    for i in range(size):
        wait, write, locks = f"wait{i}", f"write{i}", chooser.sample(items, 2)
        net.place(wait).place(write)
        rate = scaled(spread.around(0.5 / 16), 16 / size)
        net.timed(f"begin{i}", "idle", wait, rate=rate, servers="inf")
        net.immediate(f"lock{i}", [wait, *locks], write)
        net.timed(f"commit{i}", write, ["idle", *locks], rate=spread.around(1))
    return net.measure("commits", "throughput(commit0)").measure("thinking", "tokens(idle)").build()


def availability(size: int = 14, *, copies: int = 3, seed: int = 1) -> Net:
    """Redundant parts of SIZE kinds fail rarely; one repairer takes the first kind first."""
    check_stations(size, least=1, most=MAX_RIVALS)
    net, spread = NetBuilder(f"availability_{size}").place("crew", 1), Spread(seed)
    for i in range(size):
        up, down, bench = f"up{i}", f"down{i}", f"bench{i}"
        net.place(up, copies).place(down).place(bench)
        rate = scaled(spread.around(5e-4, 0.8, decimals=8), 14 / size)
        net.timed(f"fail{i}", up, down, rate=rate, servers="inf")
        net.immediate(f"begin{i}", [down, "crew"], bench, priority=size - i)
        net.timed(f"mend{i}", bench, [up, "crew"], rate=spread.around(0.5, 0.8))
    no_majority = " or ".join(f"#up{i} < {copies // 2 + 1}" for i in range(size))
    net.measure("repairs", "throughput(mend0)")
    return net.measure("unavailability", f"probability({no_majority})").build()
