"""Markov chains, which close the intervals where they fit.

whole        the chain of the whole net
parts        those of parts that run by themselves
search       which of the next two finds a chain
small        a chain of a few thousand markings, at once and without numba
large        a larger one, by the exact solver; `large_proof` turns its answer into intervals
"""

from lpbounds.bounds.techniques.chain.whole import TECHNIQUE

__all__ = ["TECHNIQUE"]
