"""`bound`: guaranteed intervals within a time budget."""

from collections.abc import Callable, Iterable

from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.options import Names
from lpbounds.bounds.request import DEFAULT_TIME, Request, check_budget
from lpbounds.net.model import Net
from lpbounds.net.problem import MeasureTexts
from lpbounds.results import Bounds


def bound(
    net: Net,
    measures: MeasureTexts = None,
    *,
    method: str = "auto",
    time: float = DEFAULT_TIME,
    gap: float | None = None,
    assume: Names = (),
    without: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
    backend: str = "highs",
    progress: Callable[[str], None] | None = None,
) -> Bounds:
    """For each measure, an interval that contains its long-run value.

    `measures` are expressions such as "throughput(t1)"; the default is every throughput and mean
    marking. `method` is "auto", "operational", "liu", "regions" or "sums". Work stops after `time`
    seconds, at Ctrl-C, or when no interval is wider than `gap` times its value (1% for "auto";
    the other methods solve their program in full). `assume` vouches that the net is "stable" or
    "deadlock-free", `without` names families or techniques to switch off, `region_size` caps the
    local states of a region, and `regions` lists sets of places to use as regions. When it
    returns, none of its threads is left.

    >>> from lpbounds import example
    >>> result = bound(example("production_line"), "throughput(t1)", method="liu")
    >>> 0.790977 in result["throughput(t1)"]
    True
    """
    check_budget(time, gap)
    request = Request(measures, method, gap, assume, without, region_size, list(regions), backend)
    return Bounder(progress).bound(net, request, time).bounds
