"""Choosing regions, and laying their local chains side by side for a linear program."""
