"""Builds and checks the zipped folder that runs on Windows without an installed Python."""
