"""Statistical estimates of long-run values, from independent replications.

analysis     `simulate`, whose options `plan` checks
sequential   runs that grow until they are precise; `rules` stops them by a product form
transient    Welch's warm-up, and the signs of a run that is too short
intervals    Student intervals of measures
ensemble     replications on all cores, each one a `replication`
kernel       the compiled event loop, with its `tables`, `clocks` and `sampling`
"""

from lpbounds.solvers.simulation.analysis import simulate

__all__ = ["simulate"]
