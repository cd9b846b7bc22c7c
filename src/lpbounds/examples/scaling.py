"""What the families share: limits on their size, and rates that differ from copy to copy."""

from random import Random

from lpbounds.errors import InputError

MAX_STATIONS = 100_000
# For a family whose text grows with the square of its size, or that has one term for each copy.
MAX_RIVALS = 1000


class Spread:
    """Rates and times that scatter around given values. The seed decides how."""

    def __init__(self, seed: int) -> None:
        self._random = Random(int(seed))

    def around(self, value: float, share: float = 0.3, decimals: int = 3) -> float:
        return round(value * self._random.uniform(1 - share, 1 + share), decimals)


def scaled(rate: float, factor: float) -> float:
    """The product, to seven digits, so that a written net stays readable."""
    return float(f"{rate * factor:.7g}")


def station_rates(count: int, seed: int) -> list[float]:
    """Rates from 0.8 to 1.3. A longer list starts like a shorter one with the same seed."""
    from numpy.random import default_rng

    return [round(rate, 2) for rate in default_rng(seed).uniform(0.8, 1.3, count).tolist()]


def check_stations(count: int, least: int, most: int = MAX_STATIONS) -> None:
    if not least <= count <= most:
        raise InputError(f"the size must give {least} to {most:,} stations, not {count:,}.")
