"""The ways by which messages come and go. Nothing here knows what a payload means."""
