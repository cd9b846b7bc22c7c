"""Where PIPE departs from the usual firing rule: weights of 0, and the weights of inhibitors."""

import math
from collections import defaultdict

from lpbounds.net.expression import Expr, Number, Tokens, all_of, call


class PipeArcs:
    """Collects the unusual arcs of one net, and turns them into guards and notes."""

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._inputs: dict[str, list[tuple[str, Expr]]] = defaultdict(list)

    def add(self, transition: str, place: str, weight: Expr, is_input: bool) -> None:
        if isinstance(weight, Number) and weight > 0:
            return
        if is_input:
            self._inputs[transition].append((place, weight))
        # An arc that empties its place has weight 0 only when every version disables it.
        if not (is_input and weight == Tokens(place)):
            self._notes.append(
                f"Where the weight of an arc of {place!r} comes to 0, it moves no token, as in "
                "PIPE 5.0. PIPE 4 moves one."
            )

    def guard(self, transition: str, servers: Expr) -> Expr | None:
        """An empty input place always disables. A weight of 0 makes the enabling degree 0."""
        return all_of(
            *(
                call(">=", weight if servers == math.inf else Tokens(place), 1)
                for place, weight in self._inputs.get(transition, ())
            )
        )

    def threshold(self, place: str, weight: Expr) -> Expr:
        """The number of tokens at which an inhibitor arc blocks."""
        if weight == 0:
            self._notes.append(f"An inhibitor arc from {place!r} has weight 0, read as 1.")
            return 1
        if weight != 1:
            self._notes.append(
                f"The weight of an inhibitor arc from {place!r} is honoured, as in PIPE 4. "
                "PIPE 5 ignores it, and needs the place to be empty."
            )
        return weight
