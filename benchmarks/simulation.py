"""Firings per second of CPU time in `simulate`, with every default measure.

Run from the repository root: python benchmarks/simulation.py [MODEL ...]
Without files, it takes production lines of 20 and 1000 stations. The figures include the pilot
runs and the statistics, but not compiling.
"""

import sys
import time

import lpbounds

REPEATS = 3


def speed(net):
    """The best of a few runs of about twenty million firings."""
    pilot = lpbounds.simulate(net, precision=0.9, time=1).details
    horizon = pilot["horizon"] * 2e7 / pilot["firings"]
    speeds = []
    for seed in range(REPEATS):
        started = time.process_time()
        firings = lpbounds.simulate(net, seed=seed, horizon=horizon).details["firings"]
        speeds.append(firings / (time.process_time() - started))
    return max(speeds)


def main(paths):
    nets = [lpbounds.load(path) for path in paths]
    nets = nets or [lpbounds.example("line", size=size) for size in (20, 1000)]
    print(f"{'net':<24}{'million firings/s':>18}{'ns a firing':>13}")
    for net in nets:
        rate = speed(net)
        print(f"{net.name:<24}{rate / 1e6:>18.1f}{1e9 / rate:>13.0f}")


if __name__ == "__main__":
    main(sys.argv[1:])
