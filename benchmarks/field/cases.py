"""The nets of the benchmark, with their targets and reference values. `cases.toml` lists them."""

import random
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import lpbounds
from benchmarks import widths
from lpbounds.examples import catalogue
from lpbounds.net.expression import call

FIELD, DEFAULT_TIME, SMALL, HARD, SERVICES, HELD_OUT, LINES = SECTIONS = (
    "field",
    "default-time",
    "small",
    "hard",
    "services",
    "held-out",
    "lines",
)
DEFAULT_SECONDS = 10

_HERE = Path(__file__).resolve().parent
NETS = _HERE.parent / "nets"
HARD_NETS = _HERE.parents[2] / "shared" / "corpus" / "hard"
# No open net of the benchmark has a load above 82%, so each stays stable.
_MOST_CHANGE = 0.08


class Reference(NamedTuple):
    value: float
    half_width: float


@dataclass(frozen=True)
class Case:
    """A net, which is an example unless it has a `file`. No `measures` means the default ones.

    `targets` are the greatest widths allowed, for a measure or for a summary of all measures.
    Without `references`, the command `judge` finds them.
    """

    name: str
    section: str
    seconds: float
    measures: tuple[str, ...] = ()
    targets: Mapping[str, float] = field(default_factory=dict)
    references: Mapping[str, Reference] = field(default_factory=dict)
    judge: str | None = "simulate"
    file: Path | None = None
    options: Mapping[str, int] = field(default_factory=dict)
    shake: int | None = None

    @property
    def title(self) -> str:
        settings = [f"{option}={value}" for option, value in self.options.items()]
        return " ".join([self.name, *settings] + [f"seed={self.shake}"] * (self.shake is not None))

    def net(self) -> lpbounds.Net:
        net = lpbounds.load(self.file) if self.file else lpbounds.example(self.name, **self.options)
        return net if self.shake is None else _shaken(net, self.shake)

    def varied(self, scale: float, seed: int | None) -> "Case":
        """The same kind of net at another size, or with other rates."""
        known, options = catalogue()[self.name]["options"], dict(self.options)
        if scale != 1:
            options["size"] = max(2, round(scale * options.get("size", known["size"])))
        if seed is not None and "seed" in known:
            options["seed"], seed = seed, None
        return replace(self, options=options, shake=seed, references={})


def all_cases(hard_nets: Path = HARD_NETS) -> Iterator[Case]:
    """The cases by section. Other people's nets are left out unless their folder has them."""
    sections = tomllib.loads((_HERE / "cases.toml").read_text(encoding="utf-8"))
    for section, entry in sections.items():
        folder = hard_nets if section == HARD else NETS
        cases = [
            _case(name, section, entry["seconds"], net, folder)
            for name, net in entry["nets"].items()
            if section != HARD or (folder / net["file"]).is_file()
        ]
        yield from cases
        if section == FIELD:
            for case in cases:
                yield replace(case, section=DEFAULT_TIME, seconds=DEFAULT_SECONDS, targets={})
    for family, size, transition, seconds, _ in widths.CASES:
        measures = (f"throughput({transition})",)
        yield Case(family, LINES, seconds, measures, judge=None, options={"size": size})


def _case(name: str, section: str, seconds: float, entry: dict, folder: Path) -> Case:
    measures = entry.get("measures", {})
    return Case(
        name,
        section,
        seconds,
        tuple(measures),
        {text: each["target"] for text, each in measures.items() if "target" in each}
        | entry.get("targets", {}),
        {
            text: Reference(*each["reference"])
            for text, each in measures.items()
            if "reference" in each
        },
        entry.get("judge", "simulate"),
        folder / entry["file"] if "file" in entry else None,
        entry.get("options", {}),
    )


def _shaken(net: lpbounds.Net, seed: int) -> lpbounds.Net:
    rng, transitions = random.Random(seed), dict(net.transitions)
    for name, transition in net.transitions.items():
        for key in ("rate", "mean"):
            if (value := getattr(transition, key)) is not None:
                factor = round(rng.uniform(1 - _MOST_CHANGE, 1 + _MOST_CHANGE), 3)
                transitions[name] = replace(transition, **{key: call("*", factor, value)})
    return replace(net, transitions=transitions)
