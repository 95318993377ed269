"""From the rows of a table to each machine's readings, in time order."""
