"""From a load cell's track to the one calibrated force that every result and plot uses."""
