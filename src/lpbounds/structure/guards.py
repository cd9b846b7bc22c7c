"""What arcs and guards say about limits on single places."""

import math
from bisect import bisect_left
from collections.abc import Callable

from lpbounds.net.evaluation import enclose, truth
from lpbounds.net.expression import Expr, places_read
from lpbounds.net.indexed import IndexedTransition
from lpbounds.structure.box import LARGEST_LIMIT, TokenSpan


def guard_truth(guard: Expr | None, span: Callable[[int], TokenSpan]) -> tuple[bool, bool]:
    """Whether a guard is surely true within these spans, and whether it may be."""
    if guard is None:
        return True, True
    surely, maybe = truth(enclose(guard, span))
    return bool(surely), bool(maybe)


def thresholds(
    transition: IndexedTransition, span: Callable[[int], TokenSpan]
) -> dict[int, TokenSpan] | None:
    """The spans of the places that it reads, cut to where it may be enabled. None if nowhere."""
    spans = {}
    for p in transition.read_places:
        low, high = span(p)
        low = max(low, transition.inputs.get(p, 0))
        high = min(high, transition.inhibitors.get(p, math.inf) - 1)
        if low > high:
            return None
        spans[p] = low, high
    if transition.guard is not None:
        if not guard_truth(transition.guard, spans.__getitem__)[1]:
            return None
        narrow_by_guard(transition.guard, spans)
    return spans


def narrow_by_guard(guard: Expr, spans: dict[int, TokenSpan]) -> None:
    """Cut off the ends of each span on which the guard is surely false."""
    for p in sorted(places_read(guard)):
        spans[p] = _allowed_span(guard, spans, p)


def _allowed_span(guard: Expr, spans: dict[int, TokenSpan], p: int) -> TokenSpan:
    def excluded(low: int, high: int | float) -> bool:
        return not guard_truth(guard, lambda q: (low, high) if q == p else spans[q])[1]

    low, high = spans[p]
    last = int(min(high, LARGEST_LIMIT))
    if excluded(last, high):
        high = last = _first(lambda k: excluded(k, spans[p][1]), low, last) - 1
    if low < last and excluded(low, low):
        low = _first(lambda k: not excluded(spans[p][0], k), low, last)
    return low, max(low, high)


def _first(holds: Callable[[int], bool], start: int, last: int) -> int:
    """Where a test turns true, or else `last`. Small answers are the likely ones."""
    width = 1
    while start + width < last and not holds(start + width):
        width *= 2
    return start + bisect_left(range(start, min(start + width, last)), True, key=holds)
