"""Nets with equal copies, bounded with and without their symmetry. Side by side.

Run from the repository root: python -m benchmarks.symmetry [FILE ...]
Both are whole processes with a warm numba cache, the default time and all default measures.
"""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import lpbounds
from benchmarks.field.verdicts import Interval
from benchmarks.processes import LPBOUNDS, run
from lpbounds import Net, NetBuilder
from lpbounds.net.replication.flattening import flattened
from lpbounds.results.table import Table


def multiprocessor(size: int) -> Net:
    """Each processor uses its own memory, or another's over one bus."""
    net = NetBuilder(f"{size} processors").index("P", size).place("bus", 1)
    net.place("active[P]", 1).place("memory[P]", 1).place("queue[P]").place("access[P, P]")
    net.timed("ask[x in P]", "active[x]", "queue[x]", rate=0.3)
    net.timed("own[x in P]", ["active[x]", "memory[x]"], "access[x, x]", rate=2)
    net.timed("done[x in P]", "access[x, x]", ["active[x]", "memory[x]"], rate=5)
    pair, held = "[x in P, y in P if x != y]", ["memory[y]", "bus"]
    net.immediate(f"begin{pair}", ["queue[x]", *held], "access[x, y]")
    return net.timed(f"end{pair}", "access[x, y]", ["active[x]", *held], rate=5).build()


def stages(size: int) -> Net:
    """Equal users pass through six stages, two of which need one of a few permits."""
    net = NetBuilder(f"{size} users, 6 stages").index("U", size).index("K", 6, ring=True)
    net.place("at[u in U, k in K]", "k == 1").place("permit[K]", size // 10)
    needs = {"at[u, k]": 1, "permit[k + 1]": "k == 2 or k == 4"}
    gives = {"at[u, k + 1]": 1, "permit[k]": "k == 3 or k == 5"}
    return net.timed("step[u in U, k in K]", needs, gives, rate="1 + k / 2").build()


def nets() -> list[Net]:
    users = lpbounds.example("equal_users", users=300)
    written = flattened(users, with_totals=True)
    return [
        replace(users, name="300 users of a lock"),
        replace(written, name="the same, written out"),
        stages(100),
        multiprocessor(12),
        lpbounds.example("philosophers", size=30),
    ]


def compare(net: Net) -> list[str]:
    cells = [net.name]
    with tempfile.TemporaryDirectory() as folder:
        lpbounds.save(net, model := str(Path(folder, "net.toml")))
        for options in ([], ["--without", "symmetry"]):
            done = run([*LPBOUNDS, "bound", model, "--json", *options]).checked()
            sides = json.loads(done.output)["measures"].values()
            widths = [Interval(each["lower"], each["upper"] or 0).width for each in sides]
            cells += [f"{done.wall:.1f}", f"{max(widths):.2%}"]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE", help="bounded nets, in place of ours")
    chosen = [lpbounds.load(file) for file in parser.parse_args().files] or nets()
    header = ("net", "wall s", "widest", "without: wall s", "widest")
    print(Table("With and without symmetry", header, list(map(compare, chosen)), "lrrrr").text())


if __name__ == "__main__":
    main()
