"""Experiments beyond one steady contraction: force, stimulation, movement and repeated trials.

Each file finds its experiment's own segments or variables, and leaves CV to `measure.cv`.
"""
