"""The firing rule, as kernels.

Transition t fires at `rate_of(...) * busy_servers(...)`. Priorities are left to the caller.
Where t is ill defined it counts as enabled, with the rate NaN, so that the caller stops unless a
higher priority pre-empts it.
"""

# mypy: disable-error-code="no-any-return"

import numpy as np

from lpbounds.net.hazards import ROUNDING
from lpbounds.solvers.compiled.arrays import UNLIMITED, CompiledNet
from lpbounds.solvers.compiled.bytecode import NO_PROGRAM, Marking, Stack, run
from lpbounds.solvers.compiled.jit import jit

FIRED = -1


@jit(inline=True)
def is_faulty(net: CompiledNet, t: int, marking: Marking, stack: Stack) -> bool:
    fault = net.transitions[t].fault
    return fault != NO_PROGRAM and run(net.code, fault, marking, stack) != 0


@jit(inline=True)
def busy_servers(net: CompiledNet, t: int, marking: Marking, stack: Stack) -> int:
    """min(servers, enabling degree), or 0 if the arcs or the guard disable the transition."""
    transition = net.transitions[t]
    busy = transition.servers
    for a in range(transition.inputs, transition.inhibitors):
        tokens, weight = marking[net.arcs[a].place], net.arcs[a].weight
        if tokens < weight:
            return 0
        if busy > 1:
            degree = tokens if weight == 1 else tokens // weight
            busy = degree if degree < busy else busy
    for a in range(transition.inhibitors, transition.arcs_end):
        if marking[net.arcs[a].place] >= net.arcs[a].weight:
            return 0
    if transition.guard != NO_PROGRAM and run(net.code, transition.guard, marking, stack) == 0:
        return 1 if is_faulty(net, t, marking, stack) else 0
    return busy


@jit(inline=True)
def rate_of(net: CompiledNet, t: int, marking: Marking, stack: Stack) -> float:
    """The rate of one server, or the weight. Callers check that 0 < rate < inf."""
    transition = net.transitions[t]
    if is_faulty(net, t, marking, stack):
        return np.nan
    if transition.rate_program == NO_PROGRAM:
        return transition.rate
    return run(net.code, transition.rate_program, marking, stack)


@jit(inline=True)
def fire(net: CompiledNet, b: int, marking: Marking, stack: Stack) -> int:
    """Apply branch b of an enabled transition in place, and return FIRED.

    If a place would get a negative, fractional or absurd count, return that place instead, and
    leave the marking as it was.
    """
    branch = net.branches[b]
    if branch.amounts != NO_PROGRAM:
        run(net.code, branch.amounts, marking, stack)
        for a in range(branch.variables, branch.changes_end):
            amount = stack[a - branch.variables]
            after = marking[net.arcs[a].place] + np.rint(amount)
            if not (0 <= after < UNLIMITED and abs(amount - np.rint(amount)) <= ROUNDING):
                return net.arcs[a].place
        for a in range(branch.variables, branch.changes_end):
            marking[net.arcs[a].place] += int(np.rint(stack[a - branch.variables]))
    for a in range(branch.changes, branch.variables):
        marking[net.arcs[a].place] += net.arcs[a].weight
    return FIRED
