"""lpbounds beside LINE, Storm and simulation: `python -m benchmarks.peers`."""
