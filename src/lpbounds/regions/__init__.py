"""Facts in array form, and the local chains of small sets of places."""
