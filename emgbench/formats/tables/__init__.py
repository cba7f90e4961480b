"""Text files and spreadsheets: from their lines and cells to labelled signals."""
