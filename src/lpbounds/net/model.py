"""The immutable net, with names and expressions as the user gave them."""

import math
import numbers
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

from lpbounds.displays import display
from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import Call, Expr, Loop, Name, Over, Range, Tokens
from lpbounds.net.parser import parse
from lpbounds.net.replication.sets import IndexSet

if TYPE_CHECKING:
    from lpbounds.net.replication.origin import Origin

ASSUMPTIONS = ("deadlock-free", "stable")

# What users may write for a quantity: a number, an expression, or a pair for a range.
Quantity: TypeAlias = Expr | str | Sequence[float]
Memory: TypeAlias = Literal["enabling", "age"]
DelayParameter: TypeAlias = Expr | tuple["DelayParameter", ...]

_Value = TypeVar("_Value")


class FrozenMap(dict[str, _Value]):
    """A dictionary that refuses changes, and unlike `MappingProxyType` can be pickled."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("a Net is immutable; use with_parameters() or a NetBuilder")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMap, (dict(self),)


@dataclass(frozen=True, slots=True)
class Place:
    tokens: Expr = 0
    capacity: Expr | None = None
    alias: str = field(default="", compare=False)
    loop: Loop | None = None


@dataclass(frozen=True, slots=True)
class Outcome:
    """One alternative of a random choice of outputs."""

    probability: Expr
    outputs: Mapping[str, Expr]
    loop: Loop | None = None


@dataclass(frozen=True, slots=True)
class Delay:
    """A firing time that is not exponential. `net.delays` lists the kinds and their parameters."""

    kind: str
    parameters: Mapping[str, DelayParameter]


@dataclass(frozen=True, slots=True)
class Transition:
    """A timed transition has one of `rate`, `mean` and `delay`; an immediate one has `weight`.

    A firing produces `outputs`, one of `outcomes`, and for each place in `independent` one of
    that place's own outcomes. `servers` is `math.inf` for infinite-server semantics.
    """

    inputs: Mapping[str, Expr] = field(default_factory=FrozenMap)
    outputs: Mapping[str, Expr] = field(default_factory=FrozenMap)
    inhibitors: Mapping[str, Expr] = field(default_factory=FrozenMap)
    outcomes: tuple[Outcome, ...] = ()
    independent: Mapping[str, tuple[Outcome, ...]] = field(default_factory=FrozenMap)
    guard: Expr | None = None
    rate: Expr | None = None
    mean: Expr | None = None
    delay: Delay | None = None
    servers: Expr = 1
    memory: Memory = "enabling"
    weight: Expr | None = None
    priority: Expr = 1
    alias: str = field(default="", compare=False)
    loop: Loop | None = None

    @property
    def immediate(self) -> bool:
        return self.weight is not None

    def draws(self) -> list[tuple[Outcome, ...]]:
        """Its independent random choices of outputs."""
        return [*self.independent.values(), *([self.outcomes] if self.outcomes else [])]

    def arcs(self) -> list[Mapping[str, Expr]]:
        """Its weights by place: inputs, outputs, inhibitors, and those of each outcome."""
        random = [outcome.outputs for draw in self.draws() for outcome in draw]
        return [self.inputs, self.outputs, self.inhibitors, *random]

    def quantities(self) -> list[Expr | None]:
        """Every expression that it holds."""
        found = [self.guard, self.rate, self.mean, self.servers, self.weight, self.priority]
        found += [outcome.probability for draw in self.draws() for outcome in draw]
        found += [weight for arcs in self.arcs() for weight in arcs.values()]
        pending = list(self.delay.parameters.values()) if self.delay else []
        while pending:
            if isinstance(value := pending.pop(), tuple):
                pending += value
            else:
                found.append(value)
        return found


@dataclass(frozen=True, repr=False)
class Net:
    """A generalised stochastic Petri net. Get one from `load`, `example` or a `NetBuilder`.

    A parameter whose value is None needs one before any analysis that uses it. `notes` holds
    what a reader had to say about the file; every result repeats them.

    A net with `sets` is folded: an element with a `loop` stands for many, and names may have
    subscripts. Users get one only while the size of a set has no value. Otherwise they get its
    unfolding, a plain net that remembers its `origin`.
    """

    name: str
    places: Mapping[str, Place]
    transitions: Mapping[str, Transition]
    parameters: Mapping[str, Expr | None] = field(default_factory=FrozenMap)
    measures: Mapping[str, Expr] = field(default_factory=FrozenMap)
    assume: tuple[str, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    sets: Mapping[str, IndexSet] = field(default_factory=FrozenMap)
    origin: "Origin | None" = field(default=None, compare=False)

    def with_parameters(
        self, values: Mapping[str, Quantity] | None = None, /, **more: Quantity
    ) -> "Net":
        """A copy in which these parameters have new values."""
        given = {**(values or {}), **more}
        if self.sets or self.origin:
            from lpbounds.net.replication.revising import with_values

            return with_values(self, given)
        parameters = dict(self.parameters)
        for name, value in given.items():
            if name not in parameters:
                raise unknown_name("parameter", name, parameters)
            with blame(f"parameter {name!r}"):
                parameters[name] = to_expression(value)
        return replace(self, parameters=FrozenMap(parameters))

    def __repr__(self) -> str:
        return (
            f"<Net {self.name!r}: {len(self.places)} places, {len(self.transitions)} transitions>"
        )

    def _repr_svg_(self) -> str | None:
        return display("net_svg", self)

    def _repr_html_(self) -> str | None:
        return display("net_html", self)


def require_net(net: object, *, may_be_folded: bool = False) -> None:
    if not isinstance(net, Net):
        raise InputError(
            f"expected a Net, not {type(net).__name__}. Use lpbounds.load() or NetBuilder.build()."
        )
    if net.sets and not may_be_folded:
        from lpbounds.net.replication.unfolding import unfold

        unfold(net)  # It says which parameter has no value.
        raise InputError("the net is still folded. Call with_parameters() on it.")


def by_alias(nodes: Mapping[str, Place] | Mapping[str, Transition]) -> dict[str, str]:
    """Names by alias: the id or label that a PNML node has besides. Ambiguous ones are left out."""
    uses = Counter(node.alias for node in nodes.values())
    return {
        node.alias: name
        for name, node in nodes.items()
        if node.alias and uses[node.alias] == 1 and node.alias not in nodes
    }


def notes_on_parameter(net: Net, name: str) -> list[str]:
    """What a reader knows of a parameter without a value, such as the values of past runs."""
    return [note for note in net.notes if note.startswith(f"Parameter {name!r} ")]


@contextmanager
def blame(element: str) -> Iterator[None]:
    """Put the name of the element in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{element}: {error}") from None


def to_expression(value: object) -> Expr:
    """The expression for whatever a user wrote as a quantity."""
    if isinstance(value, bool):
        raise InputError(f"expected a number or an expression, not {str(value).lower()}.")
    if isinstance(value, int | numbers.Integral) and abs(int(value)) < 10**300:
        return int(value)
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, Call | Name | Tokens | Range | Over | Fraction):
        return value
    if isinstance(value, float | numbers.Real):
        if isinstance(value, int) or not math.isfinite(value):
            raise InputError("the value must be a finite number.")
        return float(value)
    if isinstance(value, list | tuple) and len(value) == 2:
        low, high = map(to_expression, value)
        if isinstance(low, int | float) and isinstance(high, int | float) and low <= high:
            return Range(float(low), float(high))
        raise InputError("a range is two numbers in rising order, such as [0.5, 2].")
    raise InputError(f"expected a number or an expression, not {repr(value)[:60]}.")


def check_assumptions(names: Sequence[str] | str) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else names
    for name in names:
        if name not in ASSUMPTIONS:
            raise unknown_name("assumption", str(name), ASSUMPTIONS)
    return tuple(dict.fromkeys(names))
