"""The prover: an upper limit of r + Qh over all markings, by splitting boxes of them."""
