"""How narrow `lpbounds bound` gets on large nets in a given time: `python -m benchmarks.widths`.

Each net is bounded as a whole process, as it is and with its elements shuffled and renamed.
"""

import argparse
import json
import random
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import lpbounds
from benchmarks import processes
from lpbounds.results.table import Table, number_text


class Case(NamedTuple):
    family: str
    size: int
    transition: str
    seconds: int
    goal: tuple[float, float] | None = None


CASES = (
    Case("line", 20, "t1", 30, (0.495, 0.580)),
    Case("line", 50, "t1", 30, (0.470, 0.590)),
    Case("line", 200, "t1", 60, (0.440, 0.570)),
    Case("line", 1000, "t1", 60, (0.350, 0.540)),
    Case("philosophers", 30, "want0", 10, (0.450, 0.456)),
    Case("kanban", 5, "enter", 30, (0.150, 0.320)),
    Case("kanban", 2000, "enter", 10),
    Case("assembly-tree", 100, "t1", 10),
    Case("closed-loop", 100, "t1", 10),
    Case("fork-join", 20, "fork", 10),
    Case("fork-join-grid", 6, "t1", 10),
)


def shuffled(net: lpbounds.Net, seed: int = 1) -> tuple[lpbounds.Net, dict[str, str]]:
    """The same net in another order and under other names, and the transitions' new names."""
    rng = random.Random(seed)
    place = {name: f"p{k}" for k, name in enumerate(rng.sample(list(net.places), len(net.places)))}
    order = rng.sample(list(net.transitions), len(net.transitions))
    renamed = {name: f"u{k}" for k, name in enumerate(order)}
    transitions = {}
    for name in order:
        old = net.transitions[name]
        inputs, outputs = (
            {place[p]: w for p, w in arcs.items()} for arcs in (old.inputs, old.outputs)
        )
        transitions[renamed[name]] = replace(old, inputs=inputs, outputs=outputs)
    places = {new: net.places[old] for old, new in place.items()}
    return replace(net, places=places, transitions=transitions, measures={}), renamed


def measure(case: Case, shuffle: bool, folder: Path) -> tuple[list[str], bool]:
    net, transition = lpbounds.example(case.family, size=case.size), case.transition
    if shuffle:
        net, renamed = shuffled(net)
        transition = renamed[transition]
    lpbounds.save(net, folder / "net.toml")
    words = ["bound", str(folder / "net.toml"), "-m", f"throughput({transition})", "--json"]
    run = processes.run([*processes.LPBOUNDS, *words, "--time", str(case.seconds)]).checked()
    (found,) = json.loads(run.output)["measures"].values()
    met = case.goal is None or (found["lower"] >= case.goal[0] and found["upper"] <= case.goal[1])
    met &= run.wall <= 1.2 * case.seconds + 1 and run.peak < 4e9
    row = [
        f"{case.family} {case.size}" + ", shuffled" * shuffle,
        str(case.seconds),
        number_text(found["lower"], 4, -1),
        number_text(found["upper"], 4, 1),
        "{:.3f}, {:.3f}".format(*case.goal) if case.goal else "",
        f"{run.wall:.1f}",
        f"{run.peak / 1e6:.0f}",
        f"{found['lower_method']} / {found['upper_method']}" + " MISSED" * (not met),
    ]
    return row, met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", choices=("given", "shuffled", "both"), default="both")
    parser.add_argument("--family", action="append", help="only these families")
    args = parser.parse_args()
    orders = {"given": [False], "shuffled": [True], "both": [False, True]}[args.order]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for case in (case for case in CASES if case.family in (args.family or [case.family])):
            for shuffle in orders:
                results.append(measure(case, shuffle, Path(folder)))
                print(*results[-1][0], file=sys.stderr)
    header = ["net", "--time", "lower", "upper", "goal", "wall s", "MB", "proved by"]
    print(Table("One throughput", header, [row for row, _ in results], "lrrrrrrl").text())
    return 0 if all(met for _, met in results) else 1


if __name__ == "__main__":
    sys.exit(main())
