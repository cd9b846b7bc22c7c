"""An `IndexedNet` as a few arrays of records, which kernels can read.

Lists of varying length lie end to end, and a record holds the limits of its own stretch:

    arcs[t.inputs : t.inhibitors]       inputs of transition t
    arcs[t.inhibitors : t.arcs_end]     its inhibitors
    branches[t.branches : t.branches_end]
    arcs[b.changes : b.variables]       constant changes of branch b
    arcs[b.variables : b.changes_end]   places whose changes the program `b.amounts` computes
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition
from lpbounds.solvers.compiled.bytecode import NO_PROGRAM, Assembler, Records, Stack

UNLIMITED = 2**62

ARC = np.dtype([("place", "i8"), ("weight", "i8")])
BRANCH = np.dtype(
    [("probability", "f8")]
    + [(name, "i4") for name in ("changes", "variables", "changes_end", "amounts")]
)
TRANSITION = np.dtype(
    [("rate", "f8"), ("servers", "i8"), ("priority", "i8")]
    + [(name, "i4") for name in ("rate_program", "guard", "inputs", "inhibitors", "arcs_end")]
    + [("branches", "i4"), ("branches_end", "i4"), ("fault", "i4"), ("immediate", "?")],
    align=True,
)


class CompiledNet(NamedTuple):
    """Transitions keep their positions. A `rate` counts only if there is no `rate_program`."""

    transitions: Records
    branches: Records
    arcs: Records
    code: Records
    stack_size: int


def compile_net(net: IndexedNet, assembler: Assembler | None = None) -> CompiledNet:
    """Programs already in the `assembler`, such as rewards, keep their addresses in `code`."""
    net.require_known_rates()
    tables = _Tables(assembler or Assembler())
    transitions = [tables.transition(transition) for transition in net.transitions]
    return CompiledNet(
        np.array(transitions, dtype=TRANSITION),
        np.array(tables.branches, dtype=BRANCH),
        np.array(tables.arcs, dtype=ARC),
        tables.assembler.code(),
        tables.assembler.depth,
    )


def new_stack(net: CompiledNet) -> Stack:
    """Scratch space for the net's programs. Each thread needs its own."""
    return np.zeros(net.stack_size)


class _Tables:
    def __init__(self, assembler: Assembler) -> None:
        self.assembler = assembler
        self.arcs: list[tuple[int, int]] = []
        self.branches: list[tuple[float, ...]] = []

    def transition(self, t: IndexedTransition) -> tuple[float, ...]:
        arcs = self._two_lists(t.inputs.items(), t.inhibitors.items())
        first_branch = len(self.branches)
        self.branches += map(self._branch, t.branches)
        return (
            t.constant_rate or 0.0,
            int(min(t.servers, UNLIMITED)) if t.inputs else 1,
            min(t.priority, UNLIMITED),
            self.assembler.add(t.rate) if t.constant_rate is None else NO_PROGRAM,
            NO_PROGRAM if t.guard is None else self.assembler.add(t.guard),
            *arcs,
            first_branch,
            len(self.branches),
            NO_PROGRAM if t.hazards is None else self.assembler.add(t.hazards.fault),
            t.immediate,
        )

    def _branch(self, branch: Branch) -> tuple[float, ...]:
        limits = self._two_lists(branch.change.items(), ((p, 0) for p in branch.variable_change))
        amounts = self.assembler.add(*branch.variable_change.values())
        return (float(branch.probability), *limits, amounts)

    def _two_lists(
        self, first: Iterable[tuple[int, int]], second: Iterable[tuple[int, int]]
    ) -> tuple[int, int, int]:
        start = len(self.arcs)
        self.arcs += first
        middle = len(self.arcs)
        self.arcs += second
        return start, middle, len(self.arcs)
