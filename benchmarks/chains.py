"""Whatever `exact` solves in T seconds, `bound --time 2T` should close. Side by side.

Run from the repository root: python -m benchmarks.chains [FILE ...]
Both are whole processes with a warm numba cache, for all default measures. Needs Linux or macOS.
"""

import argparse
import json
import math
import tempfile
from pathlib import Path

import lpbounds
from benchmarks.exact import tandem
from benchmarks.processes import LPBOUNDS, run
from lpbounds import Net
from lpbounds.results.table import Table

_GAP = "1e-4"


def nets() -> list[Net]:
    return [
        lpbounds.example("line", size=8),
        lpbounds.example("kanban", size=3),
        lpbounds.example("kanban", size=4),
        tandem(4, 20, switching=1e-12),
        tandem(2, 700),
        tandem(1, 1_000_000),
        lpbounds.example("line", size=11),
        lpbounds.example("kanban", size=5),
    ]


def compare(net: Net) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        model = str(Path(folder, "net.toml"))
        lpbounds.save(net, model)
        solved = run([*LPBOUNDS, "exact", model, "--json"]).checked()
        options = ["--time", str(2 * solved.wall), "--gap", _GAP, "--without", "product_form"]
        bounded = run([*LPBOUNDS, "bound", model, "--json", *options]).checked()
    exact, bounds = json.loads(solved.output), json.loads(bounded.output)["measures"]
    return [
        net.name,
        f"{exact['states'] + exact['vanishing_states']:,}",
        f"{solved.wall:.1f}",
        f"{bounded.wall / solved.wall:.2f}",
        f"{bounded.cpu / solved.cpu:.2f}",
        f"{bounded.peak / 1e9:.2f}",
        f"{max(_width(**each) for each in bounds.values()):.0e}",
    ]


def _width(lower: float | None, upper: float | None, **_: object) -> float:
    if lower is None or upper is None:
        return math.inf
    return (upper - lower) / upper if upper else 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="nets to use in place of the built-in ones")
    chosen = [lpbounds.load(file) for file in parser.parse_args().files] or nets()
    compare(tandem(2, 200))  # Fills the cache.
    header = ["net", "markings", "exact s", "bound / exact", "in CPU", "GB", "widest interval"]
    print(Table("bound against exact", header, [compare(net) for net in chosen], "lrrrrrr").text())


if __name__ == "__main__":
    main()
