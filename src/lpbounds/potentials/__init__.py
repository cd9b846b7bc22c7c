"""Functions of the whole marking: fitted to samples, and proved over boxes of markings."""
