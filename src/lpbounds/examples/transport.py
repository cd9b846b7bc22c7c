"""Vehicles, docks and cranes."""

from math import ceil

from lpbounds.examples.scaling import Spread, check_stations, scaled
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def bike_sharing(size: int = 12, *, docks: int = 12, seed: int = 1) -> Net:
    """Bicycles among SIZE stations with docks. A van goes round and evens out the stocks."""
    check_stations(size, least=2)
    net, spread = NetBuilder(f"bike_sharing_{size}"), Spread(seed)
    net.place("van_load").place("van_room", docks)
    for i in range(size):
        bikes, free, riding, arrived, stop, road = (
            f"{name}{i}" for name in ("bikes", "docks", "riding", "arrived", "stop", "road")
        )
        onward, back = (i + 1) % size, (i - 1) % size
        net.place(bikes, ceil(docks / 2)).place(free, docks // 2).place(riding).place(arrived)
        net.place(stop).place(road, int(i == 0))

        # Times are in hours. Station 0 is the centre, which draws a share of all rides.
        targets = ((0.45, onward), (0.3, back), (0.2, (i + size // 2) % size), (0.05, 0))
        rides = [(share, [free, f"riding{target}"]) for share, target in targets]
        net.timed(f"rent{i}", bikes, outcomes=rides, rate=spread.around(5, 0.5))
        net.timed(f"ride{i}", riding, arrived, mean=0.25, servers="inf")
        net.immediate(f"park{i}", [arrived, free], bikes)
        net.immediate(f"ride_on{i}", arrived, f"riding{onward}", inhibitors=free)

        full, empty = f"3 * #{bikes} > {2 * docks}", f"3 * #{bikes} < {docks}"
        loaded, unloaded = [stop, free, "van_load"], [stop, bikes, "van_room"]
        net.timed(f"drive{i}", road, stop, mean=0.2)
        net.immediate(f"pick_up{i}", unloaded, loaded, guard=full, priority=2)
        net.immediate(f"set_down{i}", loaded, unloaded, guard=empty, priority=2)
        net.immediate(f"drive_on{i}", stop, f"road{onward}")
    net.measure("rentals", "throughput(rent1)")
    return net.measure("no_bike", "probability(#bikes1 == 0)").build()


def container_port(size: int = 4, *, cargo: int = 30) -> Net:
    """SIZE berths share cranes, lorries and a yard. Storms stop the cranes."""
    check_stations(size, least=1)
    net = NetBuilder(f"container_port_{size}").place("anchorage", capacity=3 * size)
    net.place("cranes", 2 * size).place("lorries", 5 * size).place("slots", 2 * cargo * size)
    net.place("calm", 1).place("storm")
    for stage in ("carrying", "at_yard", "returning", "yard"):
        net.place(stage)

    # Times are in hours, and a token is a batch of containers.
    net.timed("arrive", (), "anchorage", rate=scaled(2.1 / cargo, size))
    net.timed("blow", "calm", "storm", mean=150).timed("abate", "storm", "calm", mean=8)
    for i in range(size):
        berth, moored, aboard, hatches, lifting, hanging = (
            f"{name}{i}" for name in ("berth", "moored", "aboard", "hatches", "lifting", "hanging")
        )
        net.place(berth, 1).place(moored).place(aboard).place(hatches, 3)
        net.place(lifting).place(hanging)
        net.immediate(f"moor{i}", ["anchorage", berth], {moored: 1, aboard: cargo})
        net.immediate(f"hook{i}", [aboard, hatches, "cranes"], lifting)
        net.timed(f"lift{i}", lifting, hanging, mean=0.6, servers="inf", inhibitors="storm")
        net.immediate(f"lower{i}", [hanging, "lorries"], [hatches, "cranes", "carrying"])
        ship, empty_berth = {moored: 1, hatches: 3}, {berth: 1, hatches: 3}
        net.timed(f"sail{i}", ship, empty_berth, mean=1.5, inhibitors=aboard)
    net.timed("carry", "carrying", "at_yard", mean=0.8, servers="inf")
    net.immediate("stack", ["at_yard", "slots"], ["yard", "returning"])
    net.timed("drive_back", "returning", "lorries", mean=0.6, servers="inf")
    net.timed("collect", "yard", "slots", mean=24, servers="inf")
    net.measure("handled", "throughput(collect)")
    return net.measure("time_at_anchor", "residence_time(anchorage)").build()


def guided_vehicles(size: int = 7, *, buffer: int = 3, seed: int = 1) -> Net:
    """Vehicles carry parts round a loop of SIZE machines. Each zone admits one vehicle."""
    check_stations(size, least=2)
    net, spread = NetBuilder(f"guided_vehicles_{size}"), Spread(seed)
    for i in range(size):
        clear, empty, loaded, leaving, laden, raw, room, done = (
            f"{name}{i}"
            for name in ("clear", "empty", "loaded", "leaving", "laden", "raw", "room", "done")
        )
        onward, vehicles = (i + 1) % size, i % 2
        net.place(clear, 1 - vehicles).place(empty, vehicles).place(loaded)
        net.place(leaving).place(laden).place(raw).place(room, buffer).place(done, capacity=buffer)

        # Times are in minutes. Station 0 is the store, where parts enter and leave the plant.
        net.timed(f"unload{i}", [loaded, room], [empty, raw], mean=0.4)
        if i:
            net.timed(f"machine{i}", raw, [room, done], mean=spread.around(4))
        else:
            net.timed("ship", raw, room, mean=1).timed("release", (), done, mean=6)
        net.immediate(f"load{i}", [empty, done], laden, priority=2)
        net.immediate(f"pass{i}", empty, leaving)
        ahead = f"clear{onward}"
        net.timed(f"drive{i}", [leaving, ahead], [f"empty{onward}", clear], mean=0.3)
        net.timed(f"haul{i}", [laden, ahead], [f"loaded{onward}", clear], mean=0.7)
    net.measure("shipped", "throughput(ship)")
    return net.measure("awaiting_pickup", "tokens(done1)").build()
