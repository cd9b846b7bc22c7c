"""Compile the kernels of `bound` now, so that no run spends its time on that.

python -m lpbounds.bounds.warm_up
"""

from lpbounds.bounds.bound import bound
from lpbounds.bounds.techniques import TECHNIQUES
from lpbounds.examples import example

# Each technique that has kernels, and a net that takes it through all of them.
_EXERCISES = {
    "core": ("open-reentrant", 2, "tokens(step0)"),
    "potentials": ("open-reentrant", 2, "tokens(step0)"),
    "chain": ("line", 9, "throughput(t1)"),
}


def warm_up() -> None:
    for technique, (family, size, measure) in _EXERCISES.items():
        others = [each.name for each in TECHNIQUES if each.name != technique]
        bound(example(family, size=size), measure, without=others, time=600, gap=1e-4)


if __name__ == "__main__":
    warm_up()
