"""The net as flat arrays, and the compiled firing rule that the chain and the simulator share."""
