"""What is run: the tools, the nets, and the sections of the benchmark."""

from enum import StrEnum
from typing import NamedTuple


class Tool(StrEnum):
    """The values are the names in results.json and in the report."""

    LINE = "LINE"
    STORM = "Storm"
    HELP = "--help"
    DEFAULT = "bound"
    LIU = "bound --method liu"
    STAND_IN = "liu, standing in for LINE"
    SIMULATION = "simulate"
    EXACT = "exact"
    EXACT_COLD = "exact, empty numba cache"
    ONE_DEFAULT = "bound, one throughput"
    ONE_OPERATIONAL = "operational, one throughput"
    ONE_LIU = "liu, one throughput"
    ONE_REGIONS = "regions of 16, one throughput"


class Job(NamedTuple):
    """`seconds` is the time limit of a peer, and the `--time` of `bound` if not its default."""

    tool: Tool
    family: str
    size: int
    seconds: float | None = None

    @property
    def net(self) -> str:
        return f"{self.family} {self.size:,}"

    @property
    def transition(self) -> str:
        """The one whose throughput is compared."""
        return MEASURED[self.family]


MEASURED = {"line": "t1", "kanban": "enter", "philosophers": "want0", "fork-join": "fork"}
# Each peer's module, and the extra that installs it.
PEERS = {Tool.LINE: ("line_solver", "line"), Tool.STORM: ("stormpy", "storm")}
SCALED = (Tool.ONE_OPERATIONAL, Tool.ONE_LIU, Tool.ONE_REGIONS)

PEER_SECONDS = 60
LIU_SECONDS = 15
HELP = Job(Tool.HELP, "line", 4)
SMALL_NET = Job(Tool.DEFAULT, "line", 4)
COLD_START = Job(Tool.EXACT_COLD, "kanban", 3)
LONG_LINE = Job(Tool.ONE_DEFAULT, "line", 10_000, 55)

Sizes = dict[str, tuple[int, ...]]


def sections(quick: bool) -> dict[str, list[Job]]:
    """In running order. LINE's long run is early, for its failure spares it the longer lines."""
    if quick:
        return {
            "startup": [HELP, SMALL_NET],
            "bounds": _bounds({"line": (5, 8), "kanban": (1, 3), "philosophers": (3,)}),
            "exact": _exact({"kanban": (3,), "line": (8, 10)}),
            "budget": _budget({"line": (20,)}, (1, 2)),
            "scaling": _scaling((10, 100)),
        }
    return {
        "startup": [HELP, SMALL_NET],
        "line-50": _bounds({"line": (50,)}, liu_seconds=60, peer_seconds=450),
        "bounds": _bounds(
            {
                "line": (5, 8, 20, 150, 500),
                "kanban": (1, 3, 10, 100),
                "philosophers": (3, 6, 30, 300),
                "fork-join": (3, 8, 30, 300),
            }
        ),
        # These are beyond LINE, and beyond our own time for Liu's program on all measures.
        "stand-ins": _each(
            {"line": (150, 500), "philosophers": (30, 300)}, [(Tool.STAND_IN, LIU_SECONDS)]
        ),
        "exact": _exact(
            {
                "line": (8, 10, 11),
                "kanban": (3, 4, 5),
                "philosophers": (9, 12, 14),
                "fork-join": (7, 9, 10),
            }
        ),
        "budget": _budget({"line": (20, 500), "kanban": (10,), "philosophers": (30,)}, (1, 3, 20)),
        "scaling": _scaling((100, 1_000, 10_000)),
        "long-line": [LONG_LINE],
    }


def _each(sizes: Sizes, tools: list[tuple[Tool, float | None]]) -> list[Job]:
    return [
        Job(tool, family, size, seconds)
        for family in sizes
        for size in sizes[family]
        for tool, seconds in tools
    ]


def _bounds(
    sizes: Sizes, liu_seconds: float = LIU_SECONDS, peer_seconds: float = PEER_SECONDS
) -> list[Job]:
    ours = [(Tool.LIU, liu_seconds), (Tool.DEFAULT, None), (Tool.SIMULATION, None)]
    return _each(sizes, [*ours, (Tool.LINE, peer_seconds)])


def _exact(sizes: Sizes) -> list[Job]:
    return [COLD_START, *_each(sizes, [(Tool.EXACT, None), (Tool.STORM, PEER_SECONDS)])]


def _budget(sizes: Sizes, budgets: tuple[float, ...]) -> list[Job]:
    return _each(sizes, [(Tool.ONE_DEFAULT, seconds) for seconds in budgets])


def _scaling(stations: tuple[int, ...]) -> list[Job]:
    return _each({"line": stations}, [(tool, PEER_SECONDS) for tool in SCALED])
