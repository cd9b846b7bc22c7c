"""Approximate measures of deterministic systems of sequential processes, by decomposition.

    system       the state machines, their buffers, and the pieces that a cut leaves
    observable   technique 1: a machine shrinks to the transitions that touch buffers
    rounds       technique 2, first step: a machine collapses to one transition
    paths        technique 2, second step: a piece shrinks to its gain and resistance
    iteration    the response-time iteration, which both techniques share

Source: Pérez-Jiménez, Campos and Silva, "On approximate throughput computation of Deterministic
Systems of Sequential Processes".
"""

from lpbounds.solvers.decomposition.analysis import approximate

__all__ = ["approximate"]
