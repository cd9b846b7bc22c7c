"""Cells: regions whose coordinates may be sums of places, and what is known inside each."""
