"""Exact measures of nets whose stationary distribution is a product over the places.

bags        the bag graph, and its structural condition
rates       the traffic equations, the rate conditions and the loads
reachable   the reachable set, as images of the places
parts       its independent parts: open places, and pools summed by `convolution`
tails       what an infinite sum loses when it is cut
"""

from lpbounds.solvers.product_form.analysis import (
    ProductFormProof,
    certified_atoms,
    loads,
    product_form,
)

__all__ = ["ProductFormProof", "certified_atoms", "loads", "product_form"]
