"""How narrow `lpbounds bound` is on realistic nets, against a target for each."""
