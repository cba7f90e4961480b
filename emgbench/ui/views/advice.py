"""What empty panes tell the user to do."""

NO_RECORDING = "Open a recording with File ▸ Open, or drop one here."
NO_UNITS = "There are no motor units yet. Find some with Units ▸ Find units."
SELECT_A_UNIT = "Click a unit in the table, or press N."
MEASURING = "Measuring…"
