"""Every action of the window, with its menu entry, key and tooltip; one menu a file."""
