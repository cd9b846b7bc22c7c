"""The rates that a target throughput needs.

requirements  the targets, and the rates that may be chosen, with their costs and limits
necessary     a budget that every design needs, from a convex program
trials        certified bounds of candidate rates, and the cheapest that suffice
search        which candidates to try
"""

from lpbounds.studies.design.result import Design
from lpbounds.studies.design.study import design

__all__ = ["Design", "design"]
