"""A slow judge that reads a model file's document as the manual describes it.

It imports nothing from lpbounds, so a fault in the translation of a net cannot hide from it.
Names must be identifiers, and a parameter must have a single value.
"""

from tests.interpreter.firing import IllDefinedError
from tests.interpreter.long_run import LongRun, TimeStopsError, TooManyStatesError

__all__ = ["IllDefinedError", "LongRun", "TimeStopsError", "TooManyStatesError"]
