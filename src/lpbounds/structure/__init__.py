"""What the arcs and the initial marking prove about a net, in exact arithmetic."""

from lpbounds.structure.deadlock import DeadlockVerdict
from lpbounds.structure.invariants import Invariant
from lpbounds.structure.structure import Structure

__all__ = ["DeadlockVerdict", "Invariant", "Structure"]
