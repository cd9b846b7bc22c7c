"""A sweep of 200 points on Liu's line, in single runs of `lpbounds bound`. The aim is under 10."""

from pathlib import Path

from benchmarks.processes import LPBOUNDS, run
from lpbounds.results.table import Table

MODEL = str(Path(__file__).parents[1] / "models" / "production_line.toml")
SWEEP = ["sweep", MODEL, "--vary", "mu1=0.5:2:200"]


def cost(words: list[str], repeats: int) -> tuple[float, float]:
    """The least wall and CPU seconds of the whole command, its worker processes included."""
    runs = [run([*LPBOUNDS, *words]).checked() for _ in range(repeats)]
    return min(each.wall for each in runs), min(each.cpu for each in runs)


def main() -> None:
    rows = []
    for method in ("auto", "liu"):
        single = cost(["bound", MODEL, "--method", method], 5)
        rows.append([method, "bound", *(f"{seconds:.2f}" for seconds in single), "", ""])
        for more in ([], ["--workers=1"]):
            whole = cost([*SWEEP, "--method", method, *more], 2)
            ratios = [f"{many / one:.1f}" for many, one in zip(whole, single, strict=True)]
            rows.append([method, " ".join(["sweep", *more]), *(f"{s:.2f}" for s in whole), *ratios])
    header = ["method", "command", "wall s", "CPU s", "runs (wall)", "runs (CPU)"]
    print(Table("200 points on the production line", header, rows, "llrrrr").text())


if __name__ == "__main__":
    main()
