"""The firing rule, as kernels, and the errors for markings in which it is undefined.

Transition t fires at `rate_of(...) * busy_servers(...)`. Priorities are left to the caller.
"""

# mypy: disable-error-code="no-any-return"

import numpy as np

from lpbounds.errors import InputError
from lpbounds.net.indexed import IndexedNet
from lpbounds.solvers.compiled.arrays import UNLIMITED, CompiledNet
from lpbounds.solvers.compiled.bytecode import NO_PROGRAM, Marking, Stack, run
from lpbounds.solvers.compiled.jit import jit

FIRED = -1
_PLACES_SHOWN = 12
_ROUNDING = 1e-9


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
        return 0
    return busy


@jit(inline=True)
def rate_of(net: CompiledNet, t: int, marking: Marking, stack: Stack) -> float:
    """The rate of one server, or the weight. Callers check that 0 < rate < inf."""
    transition = net.transitions[t]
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
            if not (0 <= after < UNLIMITED and abs(amount - np.rint(amount)) <= _ROUNDING):
                return net.arcs[a].place
        for a in range(branch.variables, branch.changes_end):
            marking[net.arcs[a].place] += int(np.rint(stack[a - branch.variables]))
    for a in range(branch.changes, branch.variables):
        marking[net.arcs[a].place] += net.arcs[a].weight
    return FIRED


def marking_text(net: IndexedNet, marking: Marking) -> str:
    """The marked places, in the user's tokens, such as "{up: 4, down: 1}"."""
    marked = np.flatnonzero(marking)
    parts = [f"{net.places[p]}: {marking[p] / net.grains[p]:.15g}" for p in marked[:_PLACES_SHOWN]]
    return "{" + ", ".join(parts + ["..."] * (len(marked) > _PLACES_SHOWN)) + "}"


def bad_rate(net: IndexedNet, t: int, marking: Marking, rate: float) -> InputError:
    transition = net.transitions[t]
    return InputError(
        f"transition {transition.name!r}: its {'weight' if transition.immediate else 'rate'} is "
        f"{rate:g} in the marking {marking_text(net, marking)}. It must be finite and not "
        "negative; correct it, or add a guard."
    )


def bad_count(net: IndexedNet, t: int, marking: Marking, place: int) -> InputError:
    return InputError(
        f"transition {net.transitions[t].name!r}: firing it in the marking "
        f"{marking_text(net, marking)} leaves a negative, fractional or infinite number of tokens "
        f"in {net.places[place]!r}. Correct its arc weights, for instance with floor()."
    )
