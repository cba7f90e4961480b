"""Correcting a unit: adding and removing firings, finding more like one, and scoring the result."""
