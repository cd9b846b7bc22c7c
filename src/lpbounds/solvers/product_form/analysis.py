"""What the rest of lpbounds asks of a product form: values, loads and certified intervals."""

import math
from decimal import localcontext

from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError, listing
from lpbounds.net.indexed import IndexedNet
from lpbounds.solvers.product_form.form import find_form
from lpbounds.solvers.product_form.precision import WIDE


def loads(net: IndexedNet) -> tuple[float, ...]:
    """Positive rho, with pi(m) proportional to prod(rho^m) on the tangible markings."""
    with localcontext(WIDE):
        form = find_form(net, Deadline())
    rho = tuple(map(float, form.loads.rho))
    if several := [net.places[p] for p, station in form.stations.items() if station.servers > 1]:
        raise NotApplicableError(
            f"several servers take from {listing(several)}, so the weight of a marking is not "
            "a plain product of powers. Use `lpbounds product-form`."
        )
    if not all(0 < load < math.inf for load in rho):
        raise NotApplicableError(
            "the loads pass the range of floating point. Use `lpbounds product-form`."
        )
    return rho
