"""The errors for a marking in which a transition is ill defined. Every method raises these."""

from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Any, TypeAlias

from lpbounds.errors import InputError
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import Expr, Range, leaves, substitute
from lpbounds.net.indexed import IndexedNet

Units: TypeAlias = Sequence[int] | Any

_PLACES_SHOWN = 12
_MOST_CORNERS = 16


def marking_text(net: IndexedNet, marking: Units) -> str:
    """The marked places, in the user's tokens, such as "{up: 4, down: 1}"."""
    marked = [p for p, units in enumerate(marking) if units]
    parts = [f"{net.places[p]}: {marking[p] / net.grains[p]:.15g}" for p in marked[:_PLACES_SHOWN]]
    return "{" + ", ".join(parts + ["..."] * (len(marked) > _PLACES_SHOWN)) + "}"


def fault_in(net: IndexedNet, t: int, marking: Units) -> InputError | None:
    """The error for the first hazard of t that comes true. Ranges are tried at their ends."""
    if (hazards := net.transitions[t].hazards) is None:
        return None
    for corner in _corners(hazards.fault):
        if not _value(hazards.premise, marking, corner):
            continue
        for role, defect, value, condition, p in hazards.each:
            if not _value(condition, marking, corner):
                continue
            number = _value(value, marking, corner) / (net.grains[p] if role == "arc" else 1)
            shown = defect if defect == "undefined" else f"{number:g}"
            if role == "change":
                return bad_count(net, t, marking, p)
            if role == "rate":
                return _bad_value(net, t, marking, _rate_role(net, t), shown)
            return _bad_value(net, t, marking, f"arc weight at {net.places[p]!r}", shown)
    return None


def bad_rate(net: IndexedNet, t: int, marking: Units) -> InputError:
    """For a transition without a usable rate: it is ill defined, or the rate has overflowed."""
    rate = _value(net.transitions[t].rate, marking, {})
    return fault_in(net, t, marking) or _bad_value(net, t, marking, _rate_role(net, t), f"{rate:g}")


def bad_count(net: IndexedNet, t: int, marking: Units, place: int) -> InputError:
    return InputError(
        f"transition {_name(net, t)!r}: firing it in the marking "
        f"{marking_text(net, marking)} leaves a negative, fractional or infinite number of tokens "
        f"in {net.places[place]!r}. Correct its arc weights, for instance with floor()."
    )


def _bad_value(net: IndexedNet, t: int, marking: Units, role: str, shown: str) -> InputError:
    return InputError(
        f"transition {_name(net, t)!r}: its {role} is {shown} in the marking "
        f"{marking_text(net, marking)}. It must be finite and not negative; correct it, or add a "
        "guard."
    )


def _name(net: IndexedNet, t: int) -> str:
    return (net.transitions[t].hazards or net.transitions[t]).name


def _rate_role(net: IndexedNet, t: int) -> str:
    return "weight" if net.transitions[t].immediate else "rate"


def _corners(expr: Expr) -> Iterator[dict[Expr, float]]:
    ranges = list(dict.fromkeys(leaf for leaf in leaves(expr) if isinstance(leaf, Range)))
    for ends in islice(product(*((each.low, each.high) for each in ranges)), _MOST_CORNERS):
        yield dict(zip(ranges, ends, strict=True))


def _value(expr: Expr, marking: Units, corner: dict[Expr, float]) -> float:
    fixed = substitute(expr, lambda leaf: corner.get(leaf, leaf))
    return float(evaluate(fixed, marking.__getitem__))
