"""A machine as one transition of a weighted T-system: Definition 4.1 of the paper.

This needs the machine to work in *rounds*. Whatever its route, a round takes the same tokens from
the input buffers, and only then gives the same tokens to the output buffers.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from lpbounds.solvers.decomposition.system import LocalMove, Machine, refusal


@dataclass(frozen=True)
class Round:
    """`settlement` changes the buffers to undo or finish the round in which the machine starts."""

    takes: Counter[int]
    gives: Counter[int]
    isolated_rate: float
    settlement: Counter[int]


def collapse(machine: Machine, private: Collection[int]) -> Round:
    """`private` buffers lead from the machine back to itself, and are ignored."""
    leaving: dict[int, list[LocalMove]] = {p: [] for p in machine.places}
    for step in machine.steps:
        takes, gives = (
            {b: n for b, n in side.items() if b not in private} for side in (step.takes, step.gives)
        )
        leaving[step.source].append(step._replace(takes=takes, gives=gives))
    sample = _one_round(leaving, machine.start)
    whole = _total(s.takes for s in sample), _total(s.gives for s in sample)
    # Every place must stand for one stage of the round: what was taken and given so far.
    stage = {sample[0].source: (Counter[int](), Counter[int]())}
    queue, rate = [sample[0].source], 0.0
    for place in queue:
        for step in leaving[place]:
            taken, given = stage[place]
            after = taken + Counter(step.takes), given + Counter(step.gives)
            if after == whole:
                after = Counter(), Counter()
                rate += machine.isolated_throughput[step.transition]
            if step.target not in stage:
                queue.append(step.target)
            early = after[1] and after[0] != whole[0]
            if early or stage.setdefault(step.target, after) != after:
                raise refusal(
                    f"technique 2 needs the state machine of {machine.name!r} to take the same "
                    "tokens on every route, and all before it gives any (technique 1 does not)"
                )
    taken, given = stage[machine.start]
    return Round(*whole, rate, whole[1] - given if given else taken)


def _one_round(leaving: dict[int, list[LocalMove]], start: int) -> list[LocalMove]:
    """Some route from a first taking step to just before the next."""

    def until(place: int, wanted: Callable[[LocalMove], object]) -> list[LocalMove]:
        routes, queue = {place: list[LocalMove]()}, [place]
        for here in queue:
            for step in leaving[here]:
                if wanted(step):
                    return [*routes[here], step]
                if step.target not in routes:
                    routes[step.target] = [*routes[here], step]
                    queue.append(step.target)
        raise AssertionError("every machine of a strongly connected system takes and gives")

    after_giving = until(start, lambda step: step.gives)[-1].target
    first = until(after_giving, lambda step: step.takes)[-1].source
    taking = until(first, lambda step: step.gives)
    return taking + until(taking[-1].target, lambda step: step.takes)[:-1]


def _total(bags: Iterable[Mapping[int, int]]) -> Counter[int]:
    return sum(map(Counter, bags), Counter[int]())
