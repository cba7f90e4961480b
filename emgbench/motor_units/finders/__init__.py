"""Decomposition: from the interference signal to trains of firings.

The methods are `convolutive`, `infomax` and `matching`. The other files are the steps of
`convolutive`, which begins with `blocks`, runs a `search` in each, and ends in `assembly`.
"""
