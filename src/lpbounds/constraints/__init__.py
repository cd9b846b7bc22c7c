"""Constraint families: each is a function from the variables to named rows."""
