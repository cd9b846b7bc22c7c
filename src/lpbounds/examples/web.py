"""Web services, with pools of threads and of connections. Times are in seconds."""

from math import ceil

from lpbounds.examples.scaling import check_stations, scaled
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def web_tiers(size: int = 3000, *, threads: int = 40, connections: int = 8) -> Net:
    """SIZE users of a site whose requests keep their thread while they use the database."""
    net = NetBuilder(f"web_tiers_{size}")
    net.place("users", size).place("threads", threads).place("connections", connections)
    for stage in ("accept", "parse", "decide", "pool", "render", "plan", "disk"):
        net.place(stage)
    net.timed("click", "users", "accept", rate=scaled(41, 1 / size), servers="inf")
    net.immediate("admit", ["accept", "threads"], "parse")
    net.timed("parsed", "parse", "decide", rate=27.806, servers=4)
    net.immediate("query", "decide", "pool", weight=3)
    net.immediate("answer", "decide", "render", weight=2)
    net.immediate("connect", ["pool", "connections"], "plan")
    net.timed("planned", "plan", "disk", rate=48.127, servers=2)
    net.timed("read", "disk", ["parse", "connections"], rate=26.319, servers=3)
    net.timed("rendered", "render", ["users", "threads"], rate=14.265, servers=4)
    net.measure("clicks", "throughput(click)")
    return net.measure("response_time", f"({size} - tokens(users)) / throughput(click)").build()


def thread_pool(size: int = 8, *, backlog: int = 10_000) -> Net:
    """A service on SIZE cores, with a finite backlog and pools of threads and connections."""
    net, threads = NetBuilder(f"thread_pool_{size}"), 8 * size
    net.place("backlog", backlog).place("threads", threads).place("connections", 2 * size)
    for stage in ("queue", "cpu", "cache", "render", "pool", "database"):
        net.place(stage)
    net.timed("arrive", "backlog", "queue", rate=scaled(325.174, size / 8))
    net.immediate("accept", ["queue", "threads"], ["cpu", "backlog"])
    net.timed("parse", "cpu", "cache", rate=50, servers=size)
    net.immediate("hit", "cache", "render", weight=7)
    net.immediate("miss", "cache", "pool", weight=3)
    net.immediate("connect", ["pool", "connections"], "database")
    net.timed("query", "database", ["connections", "render"], rate=8.3, servers="inf")
    net.timed("respond", "render", "threads", rate=33, servers="inf")
    present = f"tokens(queue) + {threads} - tokens(threads)"
    net.measure("responses", "throughput(respond)")
    return net.measure("response_time", f"({present}) / throughput(respond)").build()


def web_service(size: int = 8) -> Net:
    """An open web service on SIZE cores, whose queue has no limit."""
    net = NetBuilder(f"web_service_{size}").parameter("lam", scaled(300, size / 8))
    net.parameter("threads", 8 * size).parameter("conns", 2 * size).parameter("cores", size)
    net.parameter("hit", 0.7).place("free_threads", "threads").place("free_conns", "conns")
    for stage in ("accept_queue", "on_cpu", "wait_db", "in_db", "render"):
        net.place(stage)
    net.timed("arrive", (), "accept_queue", rate="lam")
    net.immediate("accept", ["accept_queue", "free_threads"], "on_cpu")
    lookup = [("hit", "render"), ("1 - hit", "wait_db")]
    net.timed("parse", "on_cpu", outcomes=lookup, mean=0.02, servers="cores")
    net.immediate("get_conn", ["wait_db", "free_conns"], "in_db")
    net.timed("query", "in_db", ["free_conns", "render"], mean=0.12, servers="inf")
    net.timed("respond", "render", "free_threads", mean=0.03, servers="inf")
    present = "#accept_queue + threads - #free_threads"
    net.measure("responses", "throughput(respond)")
    return net.measure("response_time", f"({present}) / throughput(respond)").build()


def server_farm(size: int = 20) -> Net:
    """Users spread at random over SIZE servers, which crash at times and share a database."""
    check_stations(size, least=1, most=10_000)
    net, cores = NetBuilder(f"server_farm_{size}"), ceil(size * 2 / 5)
    net.parameter("users", 10 * size).parameter("think", 1.0).parameter("mu", 10)
    net.parameter("db", scaled(12, size / cores)).place("thinking", "users").place("db_queue")
    routes = [(1 / size, f"queue{i}") for i in range(size)]
    net.timed("click", "thinking", outcomes=routes, rate="1 / think", servers="inf")
    for i in range(size):
        queue, free, busy, up, down = (
            f"{name}{i}" for name in ("queue", "free", "busy", "up", "down")
        )
        net.place(queue).place(free, 4).place(busy).place(up, 1).place(down)
        net.immediate(f"take{i}", [queue, free], busy)
        net.timed(f"serve{i}", busy, [free, "db_queue"], rate="mu", servers=2, guard=f"#{up} > 0")
        net.timed(f"crash{i}", up, down, rate=0.001).timed(f"reboot{i}", down, up, rate=0.1)
    net.timed("query", "db_queue", "thinking", rate="db", servers=cores)
    net.measure("clicks", "throughput(click)")
    return net.measure("response_time", "(users - #thinking) / throughput(click)").build()


def autoscaling(size: int = 20, *, backlog: int = 50) -> Net:
    """Three tiers of up to SIZE machines, which start when work queues and stop when idle."""
    net = NetBuilder(f"autoscaling_{size}").place("quiet", 1).place("rush")
    net.timed("surge", "quiet", "rush", mean=900).timed("ebb", "rush", "quiet", mean=300)
    net.timed("arrive", "room0", "queue0", rate=f"{size} * (0.4 + 0.5 * #rush)")
    for i, seconds in enumerate((0.6, 1.0, 0.8)):
        room, queue, off, booting, idle, busy, done = (
            f"{name}{i}" for name in ("room", "queue", "off", "booting", "idle", "busy", "done")
        )
        net.place(room, backlog).place(queue).place(off, size - 1).place(booting)
        net.place(idle, 1).place(busy).place(done)
        net.immediate(f"begin{i}", [queue, idle], [room, busy], priority=2)
        net.timed(f"serve{i}", busy, done, mean=seconds, servers="inf")
        taken, given = ([f"room{i + 1}"], [f"queue{i + 1}"]) if i < 2 else ([], [])
        net.immediate(f"pass_on{i}", [done, *taken], [idle, *given], priority=3)

        # One machine starts for every four jobs that wait, and the last one never stops.
        net.immediate(f"scale_out{i}", off, booting, guard=f"#{queue} >= 4 * (#{booting} + 1)")
        net.timed(f"boot{i}", booting, idle, mean=30, servers="inf")
        spare = f"#{off} < {size - 1}"
        net.timed(f"scale_in{i}", idle, off, mean=120, servers="inf", guard=spare)
    net.measure("responses", "throughput(serve2)")
    running = f"{3 * size} - tokens(off0) - tokens(off1) - tokens(off2)"
    return net.measure("machines", running).build()
