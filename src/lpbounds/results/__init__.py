"""What analyses return, and how it reads as text, HTML, JSON and a data frame."""

from lpbounds.results.result import Bounds, Estimate, Estimates, Interval, Result

__all__ = ["Bounds", "Estimate", "Estimates", "Interval", "Result"]
