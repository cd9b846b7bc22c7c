"""Point methods: the exact chain, simulation, product form and decomposition."""
