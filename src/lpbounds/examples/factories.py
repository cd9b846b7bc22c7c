"""Production under kanban, re-entrant or flexible routes, and stocks of parts."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from random import Random

from lpbounds.examples.scaling import MAX_RIVALS, Spread, check_stations
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def kanban(size: int = 3) -> Net:
    """The four-cell kanban system of Ciardo and Tilgner, with SIZE cards a cell."""
    net = NetBuilder(f"kanban_{size}")
    for i, (redo, ok) in enumerate([(0.36, 0.84), (0.42, 0.98), (0.39, 0.91), (0.33, 0.77)], 1):
        net.place(f"cards{i}", size).place(f"work{i}").place(f"rework{i}").place(f"done{i}")
        net.timed(f"redo{i}", f"work{i}", f"rework{i}", rate=redo)
        net.timed(f"ok{i}", f"work{i}", f"done{i}", rate=ok)
        net.timed(f"back{i}", f"rework{i}", f"work{i}", rate=0.3)
    net.timed("enter", "cards1", "work1", rate=1.0)
    net.timed("fork", ["done1", "cards2", "cards3"], ["cards1", "work2", "work3"], rate=0.4)
    net.timed("join", ["done2", "done3", "cards4"], ["cards2", "cards3", "work4"], rate=0.5)
    return net.timed("leave", "done4", "cards4", rate=0.9).build()


def reentrant_fab(size: int = 3, *, passes: int = 3, lots: int = 25, seed: int = 1) -> Net:
    """Lots pass SIZE machines several times; a later step pre-empts the earlier ones."""
    check_stations(size * passes, least=2, most=MAX_RIVALS)
    net, spread = NetBuilder(f"reentrant_fab_{size}"), Spread(seed)
    steps = [f"step{i}" for i in range(size * passes)]
    for i, step in enumerate(steps):
        net.place(step, 0 if i else lots)
    _last_step_first(net, steps, size, [spread.around(passes) for _ in steps], steps[:1])
    net.measure("output", "throughput(do0)")
    return net.measure("middle_step", f"tokens({steps[len(steps) // 2]})").build()


def open_reentrant(size: int = 2, *, passes: int = 3, seed: int = 1) -> Net:
    """An open re-entrant line of SIZE machines, of which the busiest has a load of 80%."""
    check_stations(size * passes, least=1, most=MAX_RIVALS)
    net, spread = NetBuilder(f"open_reentrant_{size}"), Spread(seed)
    steps = [f"step{i}" for i in range(size * passes)]
    for step in steps:
        net.place(step)
    times = [spread.around(1 / passes) for _ in steps]
    most_work = max(sum(times[machine::size]) for machine in range(size))
    net.timed("arrive", (), steps[0], rate=round(0.8 / most_work, 8))
    _last_step_first(net, steps, size, [round(1 / time, 8) for time in times], [])
    net.measure("output", f"throughput(do{len(steps) - 1})")
    return net.measure("lots", " + ".join(f"tokens({step})" for step in steps)).build()


def assemble_to_order(size: int = 10, *, stock: int = 8, seed: int = 1) -> Net:
    """Stocks of SIZE parts. An order is lost unless its three parts are all in stock."""
    check_stations(size, least=2)
    net, spread, chooser = NetBuilder(f"assemble_to_order_{size}"), Spread(seed), Random(int(seed))
    products = [chooser.sample(range(size), min(3, size)) for _ in range(size * 4 // 5)]
    demand = Counter(part for parts in products for part in parts)
    for part in sorted(demand):
        net.place(f"stock{part}", stock).place(f"owed{part}")
        rate = spread.around(1.05 * demand[part], 0.1)
        net.timed(f"make{part}", f"owed{part}", f"stock{part}", rate=rate)
    for k, parts in enumerate(products):
        net.timed(f"sell{k}", [f"stock{p}" for p in parts], [f"owed{p}" for p in parts], rate=1.0)
    net.measure("sales", "throughput(sell0)")
    return net.measure("on_hand", f"tokens(stock{min(demand)})").build()


def flexible_cell(size: int = 8, *, seed: int = 1) -> Net:
    """Three products, with SIZE pallets each, share four machines and a robot. Tools wear out."""
    net, spread = NetBuilder(f"flexible_cell_{size}").place("robot", 1), Spread(seed)
    net.place("setter", 1)

    # Times are in minutes. After one job in twenty, a machine waits for a new tool.
    for machine in ("lathe", "mill", "drill", "grinder"):
        worn, setting = f"{machine}_worn", f"{machine}_setting"
        net.place(machine, 1).place(worn).place(setting)
        net.immediate(f"attend_{machine}", [worn, "setter"], setting)
        net.timed(f"retool_{machine}", setting, [machine, "setter"], mean=15)
    routes = {
        "shaft": [["lathe"], ["grinder"]],
        "gear": [["lathe", "mill"], ["drill"], ["grinder"]],
        "housing": [["mill"], ["drill", "mill"]],
    }
    for product, route in routes.items():
        pallets = f"{product}_pallets"
        stops = [*(f"{product}{k}" for k in range(len(route))), f"{product}_finished"]
        net.place(pallets, size).place(stops[-1])
        net.timed(f"clamp_{product}", pallets, stops[0], mean=spread.around(8))
        net.timed(f"unclamp_{product}", stops[-1], pallets, mean=2)
        for (stop, onward), machines in zip(pairwise(stops), route, strict=True):
            machined, moving = f"{stop}_machined", f"{stop}_moving"
            net.place(stop).place(machined).place(moving)
            for machine in machines:
                job, wear = f"{stop}_on_{machine}", ((0.95, machine), (0.05, f"{machine}_worn"))
                net.place(job).immediate(f"start_{job}", [stop, machine], job)
                ends = [(chance, [state, machined]) for chance, state in wear]
                net.timed(f"end_{job}", job, outcomes=ends, mean=spread.around(4))
            net.immediate(f"grip_{stop}", [machined, "robot"], moving)
            net.timed(f"move_{stop}", moving, [onward, "robot"], mean=0.9)
    net.measure("gears", "throughput(unclamp_gear)")
    flow_time = f"({size} - tokens(gear_pallets)) / throughput(unclamp_gear)"
    return net.measure("gear_flow_time", flow_time).build()


def _last_step_first(
    net: NetBuilder, steps: list[str], machines: int, rates: Sequence[float], end: list[str]
) -> None:
    """The steps go round the machines. Each waits while its machine has work at a later one."""
    for i, rate in enumerate(rates):
        later = steps[i + machines :: machines]
        net.timed(f"do{i}", steps[i], steps[i + 1 : i + 2] or end, rate=rate, inhibitors=later)
