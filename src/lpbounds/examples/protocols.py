"""Protocols that share a channel or a path, or agree on a log."""

from lpbounds.examples.scaling import MAX_RIVALS, Spread, check_stations, scaled
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def csma(size: int = 16, *, buffer: int = 4, seed: int = 1) -> Net:
    """SIZE stations sense one channel. After a collision or a loss they time out and retry."""
    check_stations(size, least=2)
    net, spread = NetBuilder(f"csma_{size}").place("carrier"), Spread(seed)
    stages = ("queue", "backoff", "unheard", "sending", "garbled", "received", "silence")
    for i in range(size):
        room, idle = f"room{i}", f"idle{i}"
        net.place(room, buffer).place(idle, 1)
        queue, backoff, unheard, sending, garbled, received, silence = (f"{s}{i}" for s in stages)
        for stage in stages:
            net.place(f"{stage}{i}")

        # The unit of time is the length of a frame.
        net.timed(f"arrive{i}", room, queue, rate=scaled(spread.around(0.6), 1 / size))
        net.immediate(f"take{i}", [queue, idle], backoff)
        net.timed(f"start{i}", backoff, unheard, mean=size / 16, inhibitors="carrier")
        net.timed(f"propagate{i}", unheard, [sending, "carrier"], mean=0.04)
        net.immediate(f"collide{i}", sending, garbled, guard="#carrier > 1")
        net.timed(f"jam{i}", [garbled, "carrier"], silence, mean=0.2)
        noise = [(0.95, received), (0.05, silence)]
        net.timed(f"send{i}", [sending, "carrier"], outcomes=noise, mean=1)
        net.timed(f"acknowledge{i}", received, [idle, room], mean=0.1)
        retry = [(0.9, [backoff]), (0.1, [idle, room])]
        net.timed(f"time_out{i}", silence, outcomes=retry, mean=3)
    net.measure("delivered", "throughput(acknowledge0)")
    return net.measure("delay", f"({buffer} - tokens(room0)) / throughput(arrive0)").build()


def quorum(size: int = 5, *, clients: int = 40, seed: int = 1) -> Net:
    """A database whose writes commit once most of its SIZE replicas have copied them."""
    check_stations(size, least=1, most=MAX_RIVALS)
    net, spread = NetBuilder(f"quorum_{size}").place("thinking", clients), Spread(seed)
    net.place("reads").place("writes").place("pending")
    lags = [f"lag{i}" for i in range(size)]

    # Times are in milliseconds. The leader serves writes before reads.
    kinds = [(0.6, "reads"), (0.4, "writes")]
    net.timed("request", "thinking", outcomes=kinds, mean=clients, servers="inf")
    net.timed("read", "reads", "thinking", mean=0.7, inhibitors="writes")
    net.timed("append", "writes", ["pending", *lags], mean=0.8)
    for i, lag in enumerate(lags):
        up, down = f"up{i}", f"down{i}"
        net.place(lag).place(up, 1).place(down)
        net.timed(f"copy{i}", [lag, up], up, mean=spread.around(1.8))
        net.timed(f"crash{i}", up, down, mean=5000)
        net.timed(f"restore{i}", {down: 1, lag: f"#{lag}"}, up, mean=200)
    # A replica has the oldest pending write if it lacks fewer writes than are pending.
    copies = " + ".join(f"(#{lag} < #pending)" for lag in lags)
    net.immediate("commit", "pending", "thinking", guard=f"{copies} > {size // 2}")
    net.measure("commits", "throughput(commit)")
    latency = "(tokens(writes) + tokens(pending)) / throughput(commit)"
    return net.measure("write_latency", latency).build()


def sliding_window(size: int = 6, *, window: int = 24, buffer: int = 8, seed: int = 1) -> Net:
    """Selective repeat over SIZE routers, which carry other traffic too and drop when full."""
    check_stations(size, least=1, most=MAX_RIVALS)
    net, spread = NetBuilder(f"sliding_window_{size}"), Spread(seed)
    net.place("written", capacity=window).place("credit", window).place("lost").place("received")

    # The unit of time is about the length of a packet.
    net.timed("write", (), "written", rate=0.55)
    net.timed("send", ["written", "credit"], "inbound0", rate=2)
    net.timed("time_out", "lost", "inbound0", mean=6 * size + 10, servers="inf")
    for i in range(size):
        inbound, room, queue, other, ack = (
            f"{name}{i}" for name in ("inbound", "room", "queue", "other", "ack")
        )
        net.place(inbound).place(room, buffer).place(queue).place(other).place(ack)
        net.immediate(f"accept{i}", [inbound, room], queue)
        net.immediate(f"drop{i}", inbound, "lost", inhibitors=room)
        net.timed(f"intrude{i}", room, other, rate=spread.around(0.25))

        # The two flows share the line in proportion to their packets.
        speed, packets = spread.around(1, 0.1), f"max(1, #{queue} + #{other})"
        onward = f"inbound{i + 1}" if i + 1 < size else "received"
        noise = [(0.99, [room, onward]), (0.01, [room, "lost"])]
        net.timed(f"forward{i}", queue, outcomes=noise, rate=f"{speed} * #{queue} / {packets}")
        net.timed(f"divert{i}", other, room, rate=f"{speed} * #{other} / {packets}")
        net.timed(f"relay{i}", ack, f"ack{i - 1}" if i else "credit", rate=4)
    net.timed("deliver", "received", f"ack{size - 1}", rate=1.5)
    net.measure("goodput", "throughput(deliver)")
    return net.measure("round_trip", f"({window} - tokens(credit)) / throughput(deliver)").build()
