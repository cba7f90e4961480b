"""A recording, its electrodes and units, and the signals derived from it."""
