"""The search for potentials. Nothing here needs to be right."""
