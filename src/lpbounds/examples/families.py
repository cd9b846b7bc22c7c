"""Nets that can be made in any size. The first line of each docstring is shown to users."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

from lpbounds.errors import InputError
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net

MAX_STATIONS = 100_000


class _Buffer(NamedTuple):
    """Room for `capacity` parts between two stations, which are counted from 1."""

    source: int
    target: int
    capacity: int
    parts: int = 0


def line(size: int = 8, *, buffer: int = 3, seed: int = 1) -> Net:
    """A production line of SIZE stations with finite buffers."""
    _check_stations(size, least=2)
    buffers = [_Buffer(i, i + 1, buffer) for i in range(1, size)]
    return _marked_graph(f"line_{size}", size, buffers, seed)


def closed_loop(size: int = 8, *, buffer: int = 3, parts: int | None = None, seed: int = 1) -> Net:
    """A ring of SIZE stations with finite buffers, half full unless parts is given."""
    _check_stations(size, least=2)
    parts = size * buffer // 2 if parts is None else parts
    if not 0 < parts < size * buffer:
        raise InputError(f"the loop moves only with 1 to {size * buffer - 1} parts.")
    each, extra = divmod(parts, size)
    buffers = [_Buffer(i + 1, (i + 1) % size + 1, buffer, each + (i < extra)) for i in range(size)]
    return _marked_graph(f"closed_loop_{size}", size, buffers, seed)


def assembly_tree(size: int = 7, *, buffer: int = 3, branches: int = 2, seed: int = 1) -> Net:
    """A tree of SIZE stations, each assembling the parts of those that feed it; t1 is the last."""
    _check_stations(size, least=2)
    buffers = [_Buffer(i, (i - 2) // branches + 1, buffer) for i in range(2, size + 1)]
    return _marked_graph(f"assembly_tree_{size}", size, buffers, seed)


def fork_join_grid(size: int = 3, *, buffer: int = 3, seed: int = 1) -> Net:
    """SIZE by SIZE stations, each feeding a finite buffer to its right and one below it."""
    stations = size * size
    _check_stations(stations, least=2)
    buffers = []
    for i in range(1, stations + 1):
        if i % size:
            buffers.append(_Buffer(i, i + 1, buffer))
        if i + size <= stations:
            buffers.append(_Buffer(i, i + size, buffer))
    return _marked_graph(f"fork_join_grid_{size}", stations, buffers, seed)


def fork_join(size: int = 3, *, jobs: int = 3, seed: int = 1) -> Net:
    """Jobs that split into SIZE parallel tasks, and start again when all are done."""
    _check_stations(size, least=1)
    net = NetBuilder(f"fork_join_{size}").place("ready", jobs)
    branches = range(1, size + 1)
    net.timed("fork", "ready", [f"waiting{i}" for i in branches], rate=2.0)
    for i, rate in zip(branches, _rates(size, seed), strict=True):
        net.place(f"waiting{i}").place(f"done{i}")
        net.timed(f"work{i}", f"waiting{i}", f"done{i}", rate=rate)
    return net.timed("join", [f"done{i}" for i in branches], "ready", rate=2.0).build()


def closed_network(size: int = 4, *, customers: int = 5, seed: int = 1) -> Net:
    """A closed queueing network of SIZE stations: a central server and its devices."""
    _check_stations(size, least=2)
    net = NetBuilder(f"closed_network_{size}").place("queue1", customers)
    central, *devices = _rates(size, seed)
    for i, rate in enumerate(devices, start=2):
        # These race for the central server's customer, so each device gets an equal share.
        net.timed(f"route{i}", "queue1", f"queue{i}", rate=central)
        net.place(f"queue{i}").timed(f"serve{i}", f"queue{i}", "queue1", rate=rate)
    return net.build()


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


def philosophers(size: int = 5) -> Net:
    """SIZE dining philosophers who take both forks at once."""
    _check_stations(size, least=2)
    net = NetBuilder(f"philosophers_{size}")
    for i, neighbour in pairwise([*range(size), 0]):
        forks = [f"fork{i}", f"fork{neighbour}"]
        net.place(f"think{i}", 1).place(f"hungry{i}").place(f"eat{i}").place(f"fork{i}", 1)
        net.timed(f"want{i}", f"think{i}", f"hungry{i}", rate=1.0)
        net.timed(f"take{i}", [f"hungry{i}", *forks], f"eat{i}", rate=4.0)
        net.timed(f"leave{i}", f"eat{i}", [f"think{i}", *forks], rate=2.0)
    return net.build()


def _marked_graph(name: str, stations: int, buffers: Iterable[_Buffer], seed: int) -> Net:
    """Stations that work when each buffer before them has a part and each one after has room."""
    net = NetBuilder(name)
    inputs: dict[int, list[str]] = defaultdict(list)
    outputs: dict[int, list[str]] = defaultdict(list)
    for i, (source, target, capacity, parts) in enumerate(buffers, start=1):
        full, free = f"full{i}", f"free{i}"
        net.place(full, parts).place(free, capacity - parts)
        for station, taken, given in ((source, free, full), (target, full, free)):
            inputs[station].append(taken)
            outputs[station].append(given)
    for i, rate in enumerate(_rates(stations, seed), start=1):
        net.timed(f"t{i}", inputs[i], outputs[i], rate=rate)
    return net.build()


def _rates(count: int, seed: int) -> list[float]:
    """Rates from 0.8 to 1.3. A longer list starts like a shorter one with the same seed."""
    from numpy.random import default_rng

    return [round(rate, 2) for rate in default_rng(seed).uniform(0.8, 1.3, count).tolist()]


def _check_stations(count: int, least: int) -> None:
    if not least <= count <= MAX_STATIONS:
        raise InputError(f"the size must give {least} to {MAX_STATIONS:,} stations, not {count:,}.")


FAMILIES: dict[str, Callable[..., Net]] = {
    "line": line,
    "closed-loop": closed_loop,
    "assembly-tree": assembly_tree,
    "fork-join": fork_join,
    "fork-join-grid": fork_join_grid,
    "closed-network": closed_network,
    "kanban": kanban,
    "philosophers": philosophers,
}
