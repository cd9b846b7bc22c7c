"""`explain`: why a bound holds, what limits it, and how it moves with the rates."""

from lpbounds.studies.explain.analysis import explain

__all__ = ["explain"]
