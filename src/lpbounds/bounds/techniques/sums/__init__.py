"""Programs over sums of places: their products, the variances of those, and then hubs."""

from lpbounds.bounds.techniques.sums.technique import TECHNIQUE, one_coverage

__all__ = ["TECHNIQUE", "one_coverage"]
