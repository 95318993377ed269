"""Failure laws and distributions, from files, past lifetimes and the command line."""
