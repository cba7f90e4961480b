"""Finding motor units, judging them and averaging their potentials."""
