"""Text as users write and read it: durations, zones, patterns, encodings and escaping."""
