"""What workers do: analyse a file, measure its project, and compare a subject's recordings."""
