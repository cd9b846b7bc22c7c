"""The reachable set, in a form that can be summed over.

Since every edge of the bag graph lies on a cycle, any bag can be exchanged for any other of its
component, and that is all that firing does. When a lone token of p can be exchanged for a bag B
without p, we write B for it everywhere. In the end each place has an *image*, a bag of the
remaining places, which we call *currencies*, and a marking is reachable just when its image can be
had from the initial one by the *exchanges* that remain. Usually none remain: the images are then
P-semiflows, and these are proved to describe the reachable set. An open place has the empty image.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.solvers.product_form.bags import Bag, BagGraph, bag_of

# Bags that can replace one another.
Exchange: TypeAlias = Sequence[Bag]
Rule: TypeAlias = tuple[Bag, Bag]

_MAX_RULES = 150


class Reachable:
    """`images` omits the places whose marking is always `fixed`; `start` is the initial image."""

    def __init__(self, graph: BagGraph, deadline: Deadline) -> None:
        self._deadline = deadline
        self.exchanges: list[Exchange] = [graph.timed(part) for part in graph.components]
        moving = sorted({p for exchange in self.exchanges for bag in exchange for p, _ in bag})
        self.images: dict[int, Bag] = {p: ((p, 1),) for p in moving}
        self._holders = defaultdict(set, {p: {p} for p in moving})
        initial = _tangible_start(graph)
        self.fixed = {p: n for p, n in enumerate(initial) if p not in self.images}
        self._initial = bag_of({p: initial[p] for p in moving})
        self._simplify()
        # Completion can reveal that a place is open, when no single bag shows it.
        if any(() in e for e in self.exchanges) and (rules := complete(self.exchanges, deadline)):
            self.exchanges = list(rules)
            self._simplify()
        self.start = dict(self.image(self._initial))
        self._traded = {c for exchange in self.exchanges for bag in exchange for c, _ in bag}

    def image(self, bag: Iterable[tuple[int, int]]) -> Bag:
        total: dict[int, int] = {}
        for p, tokens in bag:
            for currency, price in self.images[p]:
                total[currency] = total.get(currency, 0) + tokens * price
        return bag_of(total)

    def most(self, place: int) -> float:
        """A limit on the marking of the place, from the currencies that are conserved."""
        conserved = [(c, price) for c, price in self.images[place] if c not in self._traded]
        return min((self.start.get(c, 0) // price for c, price in conserved), default=float("inf"))

    def _simplify(self) -> None:
        while True:
            # Every exchange gets its turn before the pass is repeated.
            progress = sum(self._substitute_within(exchange) for exchange in self.exchanges)
            self.exchanges = [forms for e in self.exchanges if len(forms := self._forms(e)) > 1]
            if not progress and not self._drop_catalysts():
                return

    def _forms(self, exchange: Exchange) -> list[Bag]:
        self._deadline.check()
        return sorted({self.image(bag) for bag in exchange}, key=lambda bag: (size(bag), bag))

    def _substitute_within(self, exchange: Exchange) -> bool:
        forms = self._forms(exchange)
        lone = [bag[0][0] for bag in forms if size(bag) == 1]
        if len(forms) > 1 and size(forms[1]) == 1:
            for currency in lone:
                if ((currency, 1),) != forms[0]:
                    self._substitute(currency, forms[0])
            return True
        for bag in forms[1:] if lone else ():
            if lone[0] not in dict(bag):
                self._substitute(lone[0], bag)
                return True
        return False

    def _substitute(self, currency: int, bag: Bag) -> None:
        for p in self._holders.pop(currency):
            image = Counter(dict(self.images[p]))
            price = image.pop(currency)
            for other, count in bag:
                image[other] += price * count
                self._holders[other].add(p)
            self.images[p] = bag_of(image)

    def _drop_catalysts(self) -> bool:
        """A currency that no exchange alters either always allows an exchange, or never does."""
        present, altered = set[int](), set[int]()
        for exchange in self.exchanges:
            for bag in exchange:
                present.update(c for c, _ in bag)
                altered.update(c for c, _ in set(bag) ^ set(exchange[0]))
        start = dict(self.image(self._initial))
        self.exchanges = [
            [tuple(pair for pair in bag if pair[0] in altered) for bag in exchange]
            for exchange in self.exchanges
            if all(c in altered or start.get(c, 0) >= count for c, count in exchange[0])
        ]
        return present != altered


def size(bag: Bag) -> int:
    return sum(count for _, count in bag)


def complete(exchanges: Sequence[Exchange], deadline: Deadline) -> list[Rule] | None:
    """Equivalent rules that lead every bag to the least of its class, and never enlarge it.

    This is Buchberger's algorithm for binomials. It gives None if the rules grow too many.
    """
    rules: list[Rule] = []
    pending = [(bag, exchange[0]) for exchange in exchanges for bag in exchange[1:]]
    for pair in pending:
        deadline.check()
        small, large = sorted((least_form(bag, rules, deadline) for bag in pair), key=_rank)
        if small == large:
            continue
        if len(rules) == _MAX_RULES:
            return None
        for rule in rules:
            first, second = Counter(dict(rule[0])), Counter(dict(large))
            if first & second:
                overlap = first | second
                pending.append((_applied(overlap, rule, 1), _applied(overlap, (large, small), 1)))
        rules.append((large, small))
    return rules


def least_form(bag: Bag, rules: Sequence[Rule], deadline: Deadline) -> Bag:
    while True:
        deadline.check()
        tokens = Counter(dict(bag))
        for rule in rules:
            if times := min(tokens[c] // count for c, count in rule[0]):
                bag = _applied(tokens, rule, times)
                break
        else:
            return bag


def _applied(tokens: Counter[int], rule: Rule, times: int) -> Bag:
    taken, given = (Counter({c: times * count for c, count in bag}) for bag in rule)
    return bag_of(tokens - taken + given)


def _rank(bag: Bag) -> tuple[int, Bag]:
    """An order that adding one bag to both sides preserves: by size, then from the last place."""
    return size(bag), bag[::-1]


def _tangible_start(graph: BagGraph) -> list[int]:
    """The initial marking with its routers emptied. Every way to do so gives the same class."""
    initial = list(graph.net.initial)
    for component in graph.components:
        for ((router, _),) in graph.routers.intersection(component):
            for p, count in component[0]:
                initial[p] += count * initial[router]
            initial[router] = 0
    return initial
