"""The pages beside the signal. Each is built when it is first shown."""
