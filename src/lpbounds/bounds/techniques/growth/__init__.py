"""Growth bounds: lower bounds on throughput that do not fade as a marked graph grows.

linked_group          the firing counts that links tie together
plain_proof, plain    one inequality for each transition, and the search for its vector
tilted_proof, tilted  regions in place of single transitions, and the search for their duals
epochs_proof, epochs  the times of the firings in place of their counts, for any distribution
latest_proof, latest  the same times from below, which bounds the throughput from above
"""
