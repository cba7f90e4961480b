"""Recognising the same motor units in another recording of the muscle.

`fingerprints` scores each pair of units, allowing for a `grid_shift`, and `matches` decides.
"""
