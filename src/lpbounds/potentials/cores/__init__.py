"""A core of likely markings, solved as a chain, with a fence around it."""
