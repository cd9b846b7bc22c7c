"""Moments of the marking that no square can make negative, for rates that are polynomials."""

from lpbounds.bounds.techniques.squares.technique import TECHNIQUE

__all__ = ["TECHNIQUE"]
