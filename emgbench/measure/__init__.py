"""From a question about a recording to its result, alike for the window, commands and scripts.

`questions` and `results` hold a type for each. `resolve` checks a question and fills in its
defaults, and `run` answers those about CV: each lays out a `plan` for the step that they share.
"""
