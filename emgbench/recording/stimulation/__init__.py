"""Electrical stimulation: when the stimuli were given, their artefact, and what follows them."""
