"""Stations with finite buffers between them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from lpbounds.errors import InputError
from lpbounds.examples.scaling import Spread, check_stations, station_rates
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


class _Buffer(NamedTuple):
    """Room for `capacity` parts between two stations, which are counted from 1."""

    source: int
    target: int
    capacity: int
    parts: int = 0


def line(size: int = 8, *, buffer: int = 3, seed: int = 1) -> Net:
    """A production line of SIZE stations with finite buffers."""
    check_stations(size, least=2)
    buffers = [_Buffer(i, i + 1, buffer) for i in range(1, size)]
    return _marked_graph(f"line_{size}", size, buffers, seed)


def closed_loop(size: int = 8, *, buffer: int = 3, parts: int | None = None, seed: int = 1) -> Net:
    """A ring of SIZE stations with finite buffers, half full unless parts is given."""
    check_stations(size, least=2)
    parts = size * buffer // 2 if parts is None else parts
    if not 0 < parts < size * buffer:
        raise InputError(f"the loop moves only with 1 to {size * buffer - 1} parts.")
    each, extra = divmod(parts, size)
    buffers = [_Buffer(i + 1, (i + 1) % size + 1, buffer, each + (i < extra)) for i in range(size)]
    return _marked_graph(f"closed_loop_{size}", size, buffers, seed)


def assembly_tree(size: int = 7, *, buffer: int = 3, branches: int = 2, seed: int = 1) -> Net:
    """A tree of SIZE stations, each assembling the parts of those that feed it; t1 is the last."""
    check_stations(size, least=2)
    buffers = [_Buffer(i, (i - 2) // branches + 1, buffer) for i in range(2, size + 1)]
    return _marked_graph(f"assembly_tree_{size}", size, buffers, seed)


def fork_join_grid(size: int = 3, *, buffer: int = 3, seed: int = 1) -> Net:
    """SIZE by SIZE stations, each feeding a finite buffer to its right and one below it."""
    stations = size * size
    check_stations(stations, least=2)
    buffers = []
    for i in range(1, stations + 1):
        if i % size:
            buffers.append(_Buffer(i, i + 1, buffer))
        if i + size <= stations:
            buffers.append(_Buffer(i, i + size, buffer))
    return _marked_graph(f"fork_join_grid_{size}", stations, buffers, seed)


def unreliable_line(size: int = 10, *, buffer: int = 15, seed: int = 1) -> Net:
    """A line of SIZE machines that fail while they work, and are repaired."""
    net, spread = _buffers_in_a_row("unreliable_line", size, buffer), Spread(seed)
    for i in range(size):
        up, down = f"up{i}", f"down{i}"
        taken, given = _arcs_in_a_row(i, size)
        net.place(up, 1).place(down)
        net.timed(f"work{i}", [up, *taken], [up, *given], rate=spread.around(1.1, 0.1))
        net.timed(f"fail{i}", [up, *taken], [down, *taken], rate=spread.around(0.01))
        net.timed(f"repair{i}", down, up, rate=spread.around(0.1))
    return net.measure("middle_buffer", f"tokens(full{size // 2 - 1})").build()


def timed_line(size: int = 12, *, buffer: int = 2, seed: int = 1) -> Net:
    """A line of SIZE stations whose times are fixed or uniform, as machining times are."""
    net, spread = _buffers_in_a_row("timed_line", size, buffer), Spread(seed)
    for i in range(size):
        mean = spread.around(1, 0.1)
        uniform = {"kind": "uniform", "low": mean / 2, "high": round(1.5 * mean, 4)}
        fixed = {"kind": "deterministic", "value": mean}
        net.timed(f"work{i}", *_arcs_in_a_row(i, size), delay=uniform if i % 3 else fixed)
    return net.measure("inner_buffer", f"tokens(full{size // 3})").build()


def _buffers_in_a_row(family: str, size: int, buffer: int) -> NetBuilder:
    check_stations(size, least=2)
    net = NetBuilder(f"{family}_{size}").measure("output", "throughput(work0)")
    for i in range(size - 1):
        net.place(f"free{i}", buffer).place(f"full{i}")
    return net


def _arcs_in_a_row(station: int, size: int) -> tuple[list[str], list[str]]:
    """What a station takes and gives. The first never starves, and the last is never blocked."""
    before = [(f"full{station - 1}", f"free{station - 1}")] if station > 0 else []
    after = [(f"free{station}", f"full{station}")] if station < size - 1 else []
    return [taken for taken, _ in before + after], [given for _, given in before + after]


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
    for i, rate in enumerate(station_rates(stations, seed), start=1):
        net.timed(f"t{i}", inputs[i], outputs[i], rate=rate)
    return net.build()
