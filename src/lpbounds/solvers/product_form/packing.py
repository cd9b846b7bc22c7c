"""Bags of currencies as single integers, and the classes of bags that exchanges connect."""

from collections.abc import Iterable, Sequence

from lpbounds.deadline import Deadline
from lpbounds.errors import LimitError
from lpbounds.solvers.product_form.bags import Bag
from lpbounds.solvers.product_form.reachable import Exchange, size

MAX_MEMBERS = 1_000_000


def too_large(what: str) -> LimitError:
    return LimitError(
        f"the net has a product form, but {what}. Use `lpbounds bound` or `lpbounds simulate`."
    )


class Packing:
    """One field of bits for each currency, topped by a guard bit.

    A *key* has all its guards set. Subtracting a price clears a guard just when that currency
    runs out, so one `&` tells whether the price could be paid.
    """

    def __init__(self, currencies: Iterable[int], largest: int) -> None:
        width = largest.bit_length() + 1
        self._offsets = {currency: k * width for k, currency in enumerate(currencies)}
        self._field = (1 << width - 1) - 1
        self.guards = sum(self._field + 1 << offset for offset in self._offsets.values())
        self.span = 1 << width * len(self._offsets)

    def price(self, bag: Iterable[tuple[int, int]]) -> int:
        return sum(count << self._offsets[currency] for currency, count in bag)

    def key(self, bag: Bag) -> int:
        return self.guards + self.price(bag)

    def mask(self, currencies: Iterable[int]) -> int:
        return self.price((currency, self._field) for currency in currencies)

    def amount(self, key: int, currency: int) -> int:
        return key >> self._offsets[currency] & self._field

    def affordable(self, key: int, bag: Bag) -> int:
        return min(self.amount(key, currency) // count for currency, count in bag)


def members(
    packing: Packing,
    start: Bag,
    exchanges: Sequence[Exchange],
    deadline: Deadline,
    largest: int | None = None,
) -> dict[int, int] | None:
    """The keys that exchanges reach from `start` without passing the size `largest`, with sizes.

    Without that limit, None stands for infinitely many. Exchanges can be undone, so an infinite
    class has a member that covers `start`, and the search finds it.
    """
    choices = [[(packing.price(bag), size(bag)) for bag in exchange] for exchange in exchanges]
    guards, origin = packing.guards, packing.price(start)
    sizes, queue = {guards + origin: size(start)}, [guards + origin]
    for key in queue:
        deadline.check()
        for bags in choices:
            for taken, lost in bags:
                if (rest := key - taken) & guards != guards:
                    continue
                for given, gained in bags:
                    new, new_size = rest + given, sizes[key] - lost + gained
                    if new in sizes or (largest is not None and new_size > largest):
                        continue
                    if largest is None and (new - origin) & guards == guards:
                        return None
                    sizes[new] = new_size
                    queue.append(new)
        if len(queue) > MAX_MEMBERS:
            raise too_large(f"summing it means listing over {MAX_MEMBERS:,} classes of markings")
    return sizes
