"""The bounding methods, and their refinement under a time budget."""
