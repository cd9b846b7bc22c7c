"""Local chains of sets of places, and the linear systems and equations on them."""
