"""Section 5 of Balsamo, Harrison and Marin: two classes of customers, failures and repairs.

Composes the net from its building blocks, prints the paper's three figures beside ours, and with
`--plot FILE` draws the response times against the speed of repair (the paper's Fig. 19).
"""

import argparse

import lpbounds
from lpbounds import Net, NetBuilder

FAILED = "tokens(P1) + tokens(P4) + tokens(P5)"
MEASURES = {
    "N": f"2 * ({FAILED}) + tokens(P2) + tokens(P3) + tokens(P6)",
    "R1": f"({FAILED} + tokens(P2) + tokens(P6) * 2 / 3) / throughput(T1)",
    "R2": f"({FAILED} + tokens(P3) + tokens(P6) / 3) / throughput(T3)",
}
PRINTED = {"N": 36.912, "R1": 11.666, "R2": 13.581}
# At this speed the load of P4 is 1.
SLOWEST_STABLE = 2.0 * 1.0 * 1.0 / (2.2 * 1.8 * 0.6)


def station(place: str, transition: str, rate: float | str) -> Net:
    """A block of one place. The rate of its input is idle, for that is joined to an output."""
    block = NetBuilder().parameter("alpha", 1).place(place).timed(f"to_{place}", (), place, rate=1)
    return block.timed(transition, place, rate=rate).build()


def two_class_system() -> Net:
    servers = (
        NetBuilder()
        .place("P2")
        .place("P3")
        .timed("T1", (), "P2", rate=2.0)
        .timed("T3", (), "P3", rate=1.0)
        .timed("requeue", (), ["P2", "P3"], rate=1)
        .timed("T4", "P2", rate=2.2)
        .timed("T7", "P3", rate=1.8)
        .timed("T5", ["P2", "P3"], rate=1.0)
        .timed("T6", ["P2", "P3"], rate=1.5)
        .build()
    )
    blocks = [
        servers,
        station("P1", "T2", 1.7),
        station("P4", "T9", "0.6 * alpha"),
        station("P5", "T10", "1.0 * alpha"),
        station("P6", "T8", 4.0),
    ]
    served = {"T4": "to_P6", "T7": "to_P6"}
    repaired = {"T5": "to_P4", "T6": "to_P5", "T9": "to_P1", "T10": "to_P1", "T2": "requeue"}
    return lpbounds.compose(blocks, served | repaired, name="two classes with failures")


def figures(alpha: float = 1) -> dict[str, float]:
    net = two_class_system().with_parameters(alpha=alpha)
    result = lpbounds.product_form(net, list(MEASURES.values()))
    return {name: result[text].value for name, text in MEASURES.items()}


def plot(path: str) -> None:
    from matplotlib.figure import Figure

    speeds = [0.88 * 1.02**k for k in range(78)]
    points = [figures(alpha) for alpha in speeds]
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, label in (("R1", "class 1"), ("R2", "class 2")):
        (line,) = axes.plot(speeds, [point[name] for point in points], label=label)
        axes.plot(1, PRINTED[name], "o", color=line.get_color(), label=f"{label}, as printed")
    axes.axvline(SLOWEST_STABLE, color="grey", linestyle=":", label="limit of stability")
    axes.set(xlabel="speed of repair, alpha", ylabel="mean response time", ylim=(0, None))
    axes.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="where to draw the curves")
    args = parser.parse_args()
    for name, value in figures().items():
        print(f"{name:<3}{value:10.5f}   printed {PRINTED[name]}")
    if args.plot:
        plot(args.plot)


if __name__ == "__main__":
    main()
