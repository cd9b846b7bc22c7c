"""Work that runs the bounding methods many times, or looks inside them."""
