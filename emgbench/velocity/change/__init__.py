"""The change of CV, measured as a change: with no model and no choice of electrodes.

Tissue is resistive, so the pattern that a source lays over the electrodes depends on frequency
and CV only through their quotient. If CV rises by 5%, every pattern appears at a frequency 5%
higher. The method is our own; docs/reference/change.md derives it.
"""
