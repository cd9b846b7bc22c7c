"""Exact long-run values, from the Markov chain of all reachable markings.

This solver judges the constraint families, and so shares no logic with them.

    chain        the reachability graph, by way of `packing`, `exploration` and `growth`
    lumping      swaps of copies, which leave one marking of each orbit
    census       a guess at its size, by random walks
    solution     recurrent classes, and the chance of ending in each
    stationary   one irreducible chain, by `elimination` or by `iteration` with `multilevel`
    residuals    the proof of an iteration's error
    estimates    measures and their errors; in `distribution`, the table of all markings
"""

from lpbounds.solvers.exact.chain import Chain, build_chain
from lpbounds.solvers.exact.estimates import exact
from lpbounds.solvers.exact.solution import ChainSolution, solve, solve_chain

__all__ = ["Chain", "ChainSolution", "build_chain", "exact", "solve", "solve_chain"]
