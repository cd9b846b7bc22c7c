"""Permutations of places and transitions that leave a net and its initial marking as they are.

graph     the net as a coloured graph, and the check that a permutation is a symmetry
search    proposes permutations
group     the orbits of those that passed: averages in one orbit are equal
counting  a smaller net that counts interchangeable `copies`, by the states of the `first_copy`
"""
