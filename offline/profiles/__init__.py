"""The profile file, and what an engineer adds to a profile."""
