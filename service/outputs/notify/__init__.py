"""Notifiers: each receiver gets the outbox's notices in order, at least once."""
