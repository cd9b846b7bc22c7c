"""Time and peak memory of `lpbounds exact` as a whole process, for all default measures.

Run from the repository root: python -m benchmarks.exact
Every run starts with an empty numba cache unless --warm is given. Needs Linux or macOS.
"""

import argparse
import json
import tempfile
from pathlib import Path

import lpbounds
from benchmarks.processes import LPBOUNDS, run
from lpbounds import Net, NetBuilder
from lpbounds.results.table import Table


def tandem(queues: int, room: int, switching: float = 0) -> Net:
    """Queues in a row. With `switching`, the arrivals alternate between two rates that rarely."""
    builder = NetBuilder(f"tandem_{queues}x{room}" + (f"_{switching:g}" if switching else ""))
    for k in range(queues):
        builder.place(f"q{k}", capacity=room)
        builder.timed(f"serve{k}", f"q{k}", f"q{k + 1}" if k + 1 < queues else (), rate=1)
    if switching:
        builder.place("rush", 1).place("calm")
        builder.timed("ease", "rush", "calm", rate=switching)
        builder.timed("swell", "calm", "rush", rate=switching)
    return builder.timed("arrive", (), "q0", rate="0.4 + 0.6 * #rush" if switching else 1).build()


def nets() -> list[Net]:
    return [
        *(lpbounds.example("kanban", size=cards) for cards in (1, 3, 4, 5)),
        lpbounds.example("line", size=11),
        tandem(1, 1_000_000),
        tandem(2, 700),
        tandem(4, 20, switching=1e-12),
    ]


def measure(net: Net, warm: bool) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "net.toml")
        lpbounds.save(net, model)
        environment = {} if warm else {"NUMBA_CACHE_DIR": folder}
        solved = run([*LPBOUNDS, "exact", str(model), "--json"], environment=environment).checked()
    result = json.loads(solved.output)
    return [
        net.name,
        f"{result['states']:,}",
        f"{solved.wall:.1f}",
        f"{solved.cpu:.1f}",
        f"{solved.peak / 1e9:.2f}",
        f"{max(each['error'] / each['value'] for each in result['measures'].values()):.0e}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warm", action="store_true", help="keep the usual numba cache")
    warm = parser.parse_args().warm
    header = ["net", "states", "wall s", "CPU s", "GB", "relative error bound"]
    print(Table("lpbounds exact", header, [measure(net, warm) for net in nets()], "lrrrrr").text())


if __name__ == "__main__":
    main()
