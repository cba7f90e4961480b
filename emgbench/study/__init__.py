"""A folder of projects with their labels and tables, and running it here or on a cluster."""
