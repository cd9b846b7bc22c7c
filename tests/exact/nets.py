"""Nets whose long-run values are known in closed form."""

from lpbounds import NetBuilder


def queue(room, arrivals, service=1):
    builder = NetBuilder("queue").place("jobs", capacity=room)
    return builder.timed("arrive", (), "jobs", rate=arrivals).timed("serve", "jobs", rate=service)


def queue_mean(room, load):
    weights = [load**jobs for jobs in range(room + 1)]
    return sum(jobs * weight for jobs, weight in enumerate(weights)) / sum(weights)


def separate_queues(room, load, speeds):
    """Queues that ignore each other, so that each has the mean `queue_mean(room, load)`."""
    builder = NetBuilder("queues")
    for k, speed in enumerate(speeds):
        builder.place(f"q{k}", capacity=room)
        builder.timed(f"in{k}", (), f"q{k}", rate=load * speed).timed(
            f"out{k}", f"q{k}", rate=speed
        )
    return builder


def ruin(stake, goal, win):
    """The gambler plays until `money` is 0 or `goal`."""
    builder = NetBuilder("ruin").place("money", stake).place("bank", goal - stake)
    builder.timed("win", ["money", "bank"], {"money": 2}, rate=win)
    return builder.timed("lose", ["money", "bank"], {"bank": 2}, rate=1)
