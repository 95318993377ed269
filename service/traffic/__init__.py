"""Listening beside the daemon and playing recordings to it, for the commands and the demo."""
