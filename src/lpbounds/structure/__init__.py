"""What the arcs and the initial marking prove about a net, in exact arithmetic."""

from lpbounds.structure.deadlock import DeadlockVerdict
from lpbounds.structure.facts import Structure
from lpbounds.structure.invariants import Invariant

__all__ = ["DeadlockVerdict", "Invariant", "Structure"]
