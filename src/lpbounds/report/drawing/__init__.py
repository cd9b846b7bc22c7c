"""`draw`: the net as SVG, PNG, PDF or DOT, with its bottleneck marked."""

from lpbounds.report.drawing.drawing import draw

__all__ = ["draw"]
