"""The papers' experiments, and ours, rerun on the simulator."""
