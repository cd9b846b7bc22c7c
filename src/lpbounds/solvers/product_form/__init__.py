"""Exact measures of nets whose stationary distribution is a product over the places."""

from lpbounds.solvers.product_form.analysis import loads

__all__ = ["loads"]
