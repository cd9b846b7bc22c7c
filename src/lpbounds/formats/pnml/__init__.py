"""PNML: the ISO standard, the timed dialects of other tools, and the XML of PIPE."""
