"""Bounds at many values of a net's parameters.

grid, scenarios   the points, from ranges and from a table
dispatch          the time of each point, and where it runs: here, `processes`, or a `cluster`
result, output    what the user gets, and the file from which a sweep resumes
"""

from lpbounds.studies.sweep.result import Point, Sweep
from lpbounds.studies.sweep.study import sweep

__all__ = ["Point", "Sweep", "sweep"]
