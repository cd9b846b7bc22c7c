"""The search for the sums of places whose variances, which cannot be negative, narrow a goal."""

import numpy as np

from lpbounds.arrays import Floats, ints
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.sums.product_variables import ProductVariables
from lpbounds.deadline import Deadline
from lpbounds.lp.semidefinite import binding_squares
from lpbounds.net.measures import Linear
from lpbounds.structure.facts import Facts

# The search takes a second at about so many free places, and its time grows with a high power.
_PLACES_IN_A_SECOND, _MOST_PLACES, _POWER = 25, 40, 4


class Variances:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        facts, products = relaxation.variables.facts, relaxation.variables.products
        whole = products.slices.known.all()
        self._tallies = ints([*(_free_places(facts, products) if whole else ()), len(facts.upper)])
        self.worth_seeking = 2 < len(self._tallies) <= 1 + _MOST_PLACES
        self.seconds = (len(self._tallies) / _PLACES_IN_A_SECOND) ** _POWER

    def squares(self, least: Linear, deadline: Deadline) -> Floats:
        """Those that raise the lower bound on this form the most, as `Coverage` takes them."""
        v, program = self._relaxation.variables, self._relaxation.program
        upper = np.append(v.facts.upper, 1)
        sizes = np.where(np.isfinite(upper), upper, 1)[self._tallies]
        triangle = v.products.second_moments(self._tallies)
        found = binding_squares(program, v.of_linears([least]), triangle, sizes, deadline)
        squares = np.zeros((len(found), len(upper)))
        squares[:, self._tallies] = found
        return squares


def _free_places(facts: Facts, products: ProductVariables) -> list[int]:
    """Those that fix all others while time passes."""
    marked, unfixed = products.slice_of >= 0, products.tallies.unfixed()
    unfixed.widen(*np.flatnonzero(~marked))
    order = np.argsort(facts.upper, kind="stable").tolist()
    return [p for p in order if marked[p] and (unfixed.widen(p) or not facts.regular[p])]
