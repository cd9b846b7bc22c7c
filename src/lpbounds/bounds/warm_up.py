"""Compile the kernels of `bound` now, so that no run spends its time on that.

python -m lpbounds.bounds.warm_up
"""

from lpbounds.bounds.bound import bound
from lpbounds.bounds.techniques import TECHNIQUES
from lpbounds.examples import example
from lpbounds.net.builder import NetBuilder

# The walks of a busy queue leave its core room to grow.
_LOAD = 0.9


def warm_up() -> None:
    """Potentials use the kernels of the core."""
    queue = NetBuilder().place("jobs").timed("come", (), "jobs", rate=_LOAD)
    exercises = {
        "core": (queue.timed("go", "jobs", rate=1).build(), "tokens(jobs)"),
        "chain": (example("line", size=8), "throughput(t1)"),
    }
    for technique, (net, measure) in exercises.items():
        others = [each.name for each in TECHNIQUES if each.name != technique]
        bound(net, measure, without=others, time=600, gap=1e-5)


if __name__ == "__main__":
    warm_up()
