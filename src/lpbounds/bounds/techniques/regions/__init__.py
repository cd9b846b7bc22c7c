"""Linear programs over overlapping regions.

programs    the program of a whole net or a piece, and what is too large for one
growing     wider regions, at the borders that the duals blame
pieces      a large net as overlapping pieces
levels      `--method regions`: regions that grow to a fixed size
refinement  the technique, and how `auto` uses it
"""
