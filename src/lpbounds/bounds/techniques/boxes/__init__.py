"""The techniques that prove a function of the whole marking by splitting boxes.

Their kernels take a second to load, so `lpbounds.potentials` is imported only by a running job.
"""
