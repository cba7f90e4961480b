"""A known unit's action potential (MUAP), and each of its firings measured against it.

`averaging` is the plain spike-triggered mean. `joint` solves for all units at once, which frees
each potential of the others.
"""
