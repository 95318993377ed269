"""What history files and live payloads have in common: formats, names and epochs."""
