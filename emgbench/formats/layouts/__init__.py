"""Where a file's electrodes lie: by coordinates, labels or sidecars, or by a user's preset."""
