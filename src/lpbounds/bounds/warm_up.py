"""Compile the kernels of `bound` now, so that no run spends its time on that.

python -m lpbounds.bounds.warm_up
"""

from lpbounds.bounds.bound import bound
from lpbounds.bounds.techniques import TECHNIQUES
from lpbounds.examples import example

# A technique, and a net that takes it through all its kernels. Potentials use those of the core.
_EXERCISES = {
    "core": ("open-reentrant", 2, "tokens(step0)"),
    "chain": ("line", 8, "throughput(t1)"),
}
_MOST_STATES = 30_000


def warm_up() -> None:
    for technique, (family, size, measure) in _EXERCISES.items():
        net = example(family, size=size)
        others = [each.name for each in TECHNIQUES if each.name != technique]
        bound(net, measure, without=others, time=600, region_size=_MOST_STATES)


if __name__ == "__main__":
    warm_up()
