"""The step that all questions about CV share: estimate, then allow for bias in the interval.

Its results are those of a span with its epochs and fatigue lines, and of a unit with its firings.
"""
