"""Plots and drawings. matplotlib is imported on use."""
