"""What a file's signals are, whatever its format: EMG or a track beside it, and on which clock."""
