"""Surface EMG from a physical model, with the truth kept."""
