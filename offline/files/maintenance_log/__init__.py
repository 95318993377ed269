"""A maintenance log, read in the same formats as a recording."""
