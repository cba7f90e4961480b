"""Writing a recording, one format a file, and the guard that every written file passes."""
