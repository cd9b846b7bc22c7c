"""A net with few markings, in which at most one time that is not exponential runs at once.

moves      its tangible markings, and where each firing leads once the immediates are done
cycles     the proof: a potential, judged from one fresh clock to the next
poisson    the search for that potential
technique  when it is tried
"""
