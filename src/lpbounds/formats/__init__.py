"""Reading and writing model files."""

from lpbounds.formats.reading import load
from lpbounds.formats.writing import save

__all__ = ["load", "save"]
