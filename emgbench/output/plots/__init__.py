"""The printed figures: charts put together on a page, and the images that only print has."""
