"""One reader a file. Each gives a `Source`; `formats.reading` chooses between them."""
