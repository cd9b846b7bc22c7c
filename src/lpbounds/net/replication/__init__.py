"""Nets whose elements have copies. Model files, the builder and coloured nets all unfold here."""
